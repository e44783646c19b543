"""The part of Sparkplug B's protobuf schema that streamd reads. Other fields are skipped as unknown.

It is built at import, because generated code is tied to the protobuf version that generated it.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_MESSAGES = {
    "PropertyValue": {"is_null": (2, "bool"), "int_value": (3, "uint64"), "long_value": (4, "uint64")},
    "PropertySet": {"keys": (1, "bytes[]"), "values": (2, "PropertyValue[]")},
    "Metric": {
        "name": (1, "bytes"),  # not a string, so that a name in a legacy code page cannot spoil the message
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "bytes"),
        "dataset_value": (17, "DataSet"),
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, "Metric[]"), "is_definition": (5, "bool")},
    "DataSet": {"columns": (2, "bytes[]"), "types": (3, "uint32[]"), "rows": (4, "Row[]")},
    "Row": {"elements": (1, "Cell[]")},
    "Cell": {
        "int_value": (1, "uint32"),
        "long_value": (2, "uint64"),
        "float_value": (3, "float"),
        "double_value": (4, "double"),
        "boolean_value": (5, "bool"),
        "string_value": (6, "bytes"),
    },
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "Metric[]"),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
}


def _build() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, (number, kind) in fields.items():
            label = kinds.LABEL_REPEATED if kind.endswith("[]") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            kind = kind.removesuffix("[]")
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _build()
