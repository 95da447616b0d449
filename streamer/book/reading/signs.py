"""Currency signs, and the currencies that each may stand for."""

import re

import numpy as np

from streamer.model.arrays import Codes, Flags

# £ is not GBp: £25 on a share quoted in pence is a hundred times 25.
_CURRENCIES = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "COP", "ARS"),
    "US$": ("USD",),
    "C$": ("CAD",),
    "CA$": ("CAD",),
    "A$": ("AUD",),
    "NZ$": ("NZD",),
    "HK$": ("HKD",),
    "S$": ("SGD",),
    "NT$": ("TWD",),
    "R$": ("BRL",),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY", "CNH"),
    "￥": ("JPY", "CNY", "CNH"),
    "₹": ("INR",),
    "₩": ("KRW",),
    "₪": ("ILS",),
    "₺": ("TRY",),
}
SIGNS = ("", *_CURRENCIES)  # a sign's code is its place here
_ANY = "|".join(map(re.escape, _CURRENCIES))
ANY_SIGN = rf"[\s\pZ]*({_ANY})[\s\pZ]*"
SIGN_FIRST, SIGN_LAST = rf"^(?P<part>{_ANY})[\s\pZ]*(?P<rest>.+)$", rf"^(?P<rest>.*\d)[\s\pZ]*(?P<part>{_ANY})$"


def signs_fit(signs: Codes, currency: str) -> Flags:
    """Whether each of these signs is absent, or can mean that currency."""
    return np.array([not sign or currency in _CURRENCIES[sign] for sign in SIGNS], np.bool_)[signs]
