"""Compares a result with an answer that is laid out in the same way, but may hold less."""

import json

KEYS = ("name", "site", "term", "variable", "level", "group", "cause", "time")


def as_flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def study_file(analyses, derived=None):
    def keys(table):
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())

    tables = [{key.replace("_", "-"): value for key, value in each.items()} for each in analyses]
    text = "".join(f"[[analysis]]\n{keys(each)}" for each in tables)
    return f"{text}[derived]\n{keys(derived)}" if derived else text


def key_of(entry, like):
    return [str(entry.get(key)).replace(" ", "") for key in KEYS if key in like]


def differences(got, want, within, path="result", scale=0.0):
    """An estimate may be off by `within` of its error, and any other number of itself."""
    if got is None:
        return [f"{path} is absent"]
    if isinstance(want, dict):
        return [
            found
            for name, value in want.items()
            if name not in KEYS
            for found in differences(
                got.get(name),
                value,
                within,
                f"{path}.{name}",
                want.get("std_error", 0) if name == "estimate" else 0,
            )
        ]
    if isinstance(want, list):
        if path.endswith("coefficients"):
            names = [[key_of(entry, want[0]) for entry in each] for each in (got, want)]
            if names[0] != names[1]:
                return [f"{path} are {names[0]}, not {names[1]}"]
        found = []
        for place, value in enumerate(want):
            if isinstance(value, dict) and key_of(value, value):
                key = key_of(value, value)
                entry = next((each for each in got if key_of(each, value) == key), None)
                found += differences(entry, value, within, f"{path}{key}")
            else:
                # A covariance is judged beside the variance of its row.
                size = value[place] if isinstance(value, list) else scale
                found += differences(got[place], value, within, f"{path}[{place}]", size)
        return found
    if got == want or (
        not isinstance(want, str) and abs(got - want) <= within * (abs(want) + scale) + 1e-10
    ):
        return []
    return [f"{path} is {got}, not {want}"]
