"""The token, without a server."""

from streamer.dashboard.access import Access


async def test_a_visitor_who_leaves_while_signing_in_is_no_error():
    sent = []

    async def receive():
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/", "headers": [], "query_string": b""}
    await Access(None, "token")(scope, receive, send)
    assert sent[0]["status"] == 401
