"""Parsing JSON whose numbers need no care: stored runs without their partitions, and instances with a digest."""

import json

import orjson


def parse_quickly(data: bytes) -> object:
    """orjson is three times as quick as json, but reads only strict JSON in UTF-8. It rounds a very long integer."""
    try:
        return orjson.loads(data)
    except ValueError:
        return json.loads(data)
