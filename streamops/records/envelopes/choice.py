"""The step that a source's `envelope` asks for, and the decoders that go with it."""

from collections.abc import Mapping
from typing import Any

from streamops.records.envelopes.connect import Connect
from streamops.records.envelopes.debezium import Debezium
from streamops.records.envelopes.debezium_json import ChangeDecoder, UnwrappingChanges
from streamops.records.envelopes.mongo import Mongo
from streamops.records.envelopes.otlp import Otlp
from streamops.records.extras import needing
from streamops.records.formats.choice import choose_decoder, choose_key_decoder
from streamops.records.formats.connect_json import SCHEMA, Unwrapping
from streamops.records.formats.decoder import Decoder
from streamops.records.formats.json import JsonDecoder
from streamops.records.rows import Step
from streamops.records.settings import ReadSettings

_OF_CONNECT = ("connect", "debezium")


def choose_envelope(source: ReadSettings, paths: list[str], whole_keys: Decoder | None) -> Step | None:
    match source.envelope:
        case "connect":
            return Connect(paths, wrapped=source.format == "json")
        case "debezium":
            return Debezium(paths, source.topic, whole_keys)
        case "mongo":
            return Mongo(paths)
        case "otlp":
            return Otlp(paths)
    return None


def value_decoder(
    source: ReadSettings,
    paths: list[str],
    registry: Mapping[str, Any],
    envelope: Step | None = None,
    of_file: Decoder | None = None,
) -> Decoder:
    """`of_file` is the decoder that a file has brought. Raises UsageError."""
    if source.envelope == "otlp":
        with needing("otlp", "sources with envelope: otlp"):
            from streamops.records.envelopes.otlp_protobuf import OtlpDecoder

        decoder: Decoder = OtlpDecoder()
    elif source.envelope in _OF_CONNECT and (of_file or source.format == "json"):
        own = [path for path in paths if path != SCHEMA]
        if type(envelope) is Debezium:
            decoder = UnwrappingChanges(ChangeDecoder(own, envelope.of_row, envelope.of_source))
        else:
            decoder = Unwrapping(JsonDecoder(own))
    else:
        decoder = of_file or choose_decoder(source.syntax, paths, registry, f"{source.topic}-value")
        return Unwrapping(decoder) if source.envelope in _OF_CONNECT else decoder
    decoder.file = of_file.file if of_file else None
    return decoder


def key_decoder(source: ReadSettings, paths: list[str], registry: Mapping[str, Any]) -> Decoder:
    decoder = choose_key_decoder(source, registry, paths)
    return Unwrapping(decoder, keys=True) if source.envelope in _OF_CONNECT else decoder
