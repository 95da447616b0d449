"""Compiles a Protobuf schema. A file is `.proto` text or, as some registries keep it, a descriptor in base64."""

import base64
import importlib
import importlib.util
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from streamer.model.errors import Fault
from streamer.model.feed_format import CompilerFailed, Schema, UnusableSchema

_COMPILE_S = 60
_KILLS = (9, 15)  # SIGKILL and SIGTERM
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_FILE_NAME = re.compile(r"(\w[\w .-]{0,99}/){0,20}\w[\w .-]{0,99}", re.ASCII)
# A registry takes these files for granted. Each family comes from the Python package that has it.
_STANDARD = re.compile(r"(google/protobuf|google/type|confluent)/(?:types?/)?[a-z_]+\.proto")
_PACKAGES = {"google/protobuf": "protobuf", "google/type": "googleapis-common-protos", "confluent": "confluent-kafka"}
Descriptors = dict[str, FileDescriptorProto]


def compile_schema(schema: Schema) -> FileDescriptor:
    """The main file."""
    known: Descriptors = {}
    texts = {name: text for name, text in schema.files if not _BASE64.fullmatch(text)}
    try:
        for name, text in schema.files:
            if name not in texts:
                known[name] = FileDescriptorProto.FromString(base64.b64decode(text))
                known[name].name = name
        imports = [name for each in known.values() for name in each.dependency]
        imports += [name for text in texts.values() for name in re.findall(r"""import[\w\s]+["'](.+?)["']""", text)]
        _add_standard((name for name in imports if name not in texts), known)
        if texts:
            known |= _compiled(texts, known)
        pool = DescriptorPool()
        _add_to_pool(schema.files[-1][0], known, pool)
        main: FileDescriptor = pool.FindFileByName(schema.files[-1][0])
    except (DecodeError, ValueError, TypeError, KeyError) as error:
        raise UnusableSchema(f"it is not a whole Protobuf schema ({error!s:.200})") from None
    return main


def _add_standard(names: Iterable[str], known: Descriptors) -> None:
    for name in names:
        if name not in known and (found := _STANDARD.fullmatch(name)):
            module = "confluent_kafka.schema_registry." * (found[1] == "confluent") + name[:-6].replace("/", ".")
            try:
                descriptor = importlib.import_module(f"{module}_pb2").DESCRIPTOR
            except ImportError:
                raise UnusableSchema(f"it imports {name}, which needs the package {_PACKAGES[found[1]]}") from None
            known[name] = FileDescriptorProto.FromString(descriptor.serialized_pb)
            known[name].name = name
            _add_standard(known[name].dependency, known)


def _compiled(texts: Mapping[str, str], known: Descriptors) -> Descriptors:
    if not importlib.util.find_spec("grpc_tools"):
        raise ImportError(name="grpc_tools")
    if odd := [name for name in texts if not _FILE_NAME.fullmatch(name)]:
        raise UnusableSchema(f"{odd[0]!r:.100} is not a plain relative path")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in texts.items():
            (path := folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        (folder / "known").write_bytes(FileDescriptorSet(file=known.values()).SerializeToString())
        # In a process of its own, since protoc writes its errors straight to standard error.
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-Isource", "--descriptor_set_in=known", "-oout"]
        try:
            done = subprocess.run([*command, *texts], cwd=folder, capture_output=True, timeout=_COMPILE_S)
        except (subprocess.TimeoutExpired, OSError):
            done = None
        # A crash inside protoc would come again, so that counts against the schema. Python's own failure does not.
        if done is None or -done.returncode in _KILLS or done.stderr.startswith(b"Traceback"):
            cause = f"protoc did not finish: it failed to start, was killed, or took over {_COMPILE_S} s"
            raise CompilerFailed(Fault([*texts][-1], None, cause, "Check the machine's load and memory."))
        if done.returncode:
            said = done.stderr.decode(errors="replace")
            errors = re.findall(r"^(?:source/)?(\S+:\d+:\d+: (?!warning).*?)\.?$", said, re.MULTILINE)
            raise UnusableSchema("; ".join(errors or said.splitlines()[-1:])[:300])
        return {each.name: each for each in FileDescriptorSet.FromString((folder / "out").read_bytes()).file}


def _add_to_pool(name: str, waiting: Descriptors, pool: DescriptorPool) -> None:
    if file := waiting.pop(name, None):
        for dependency in file.dependency:
            _add_to_pool(dependency, waiting, pool)
        pool.Add(file)
