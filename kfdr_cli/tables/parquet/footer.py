"""A Parquet file's footer, as a tree of Thrift values that keeps every field, known or not."""

import struct
from typing import IO, Any

from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TType
from thrift.transport.TTransport import TMemoryBuffer

MAGIC = b"PAR1"
ENCRYPTION = 8  # the number of the field that only an encrypted file's footer has
# How each plain type is read and written: readI32, writeI32 and so on.
PLAIN = {
    TType.BOOL: "Bool", TType.BYTE: "Byte", TType.I16: "I16", TType.I32: "I32",
    TType.I64: "I64", TType.DOUBLE: "Double", TType.STRING: "Binary",
}  # fmt: skip


class BadFooter(Exception):
    pass


class Struct(dict[int, Any]):
    """Values by their field's number in parquet.thrift."""

    def __init__(self) -> None:
        self.types: dict[int, int] = {}


class Items(list[Any]):
    item_type: int = TType.STRUCT


def _read(protocol: Any, kind: int) -> Any:
    if kind == TType.STRUCT:
        found = Struct()
        protocol.readStructBegin()
        while (field := protocol.readFieldBegin())[1] != TType.STOP:
            _, own, number = field
            found[number], found.types[number] = _read(protocol, own), own
            protocol.readFieldEnd()
        protocol.readStructEnd()
        return found
    if kind == TType.LIST:
        item_type, size = protocol.readListBegin()
        items = Items(_read(protocol, item_type) for _ in range(size))
        items.item_type = item_type
        protocol.readListEnd()
        return items
    return getattr(protocol, "read" + PLAIN[kind])()


def _write(protocol: Any, kind: int, value: Any) -> None:
    if kind == TType.STRUCT:
        protocol.writeStructBegin("")
        for number in sorted(value):
            protocol.writeFieldBegin("", value.types[number], number)
            _write(protocol, value.types[number], value[number])
            protocol.writeFieldEnd()
        protocol.writeFieldStop()
        protocol.writeStructEnd()
    elif kind == TType.LIST:
        protocol.writeListBegin(value.item_type, len(value))
        for item in value:
            _write(protocol, value.item_type, item)
        protocol.writeListEnd()
    else:
        getattr(protocol, "write" + PLAIN[kind])(value)


def read_footer(file: IO[bytes]) -> Struct:
    try:
        file.seek(-8, 2)
        (length,) = struct.unpack("<I", file.read(4))
        file.seek(-8 - length, 2)
        return _read(TCompactProtocol(TMemoryBuffer(file.read(length))), TType.STRUCT)
    except Exception as error:  # Thrift has many, and Arrow skips what it does not know
        raise BadFooter("its footer cannot be read") from error


def footer_bytes(footer: Struct) -> bytes:
    """Gives the footer's bytes, with its length and the closing mark."""
    buffer = TMemoryBuffer()
    _write(TCompactProtocol(buffer), TType.STRUCT, footer)
    data: bytes = buffer.getvalue()
    return data + struct.pack("<I", len(data)) + MAGIC
