import warnings

from cran_env import InputError


def objections(kind, path, **options):
    """What reading says against a file: its refusal, or its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            kind(path=path, **options).read()
        except InputError as refusal:
            return str(refusal)
    return " ".join(str(warning.message) for warning in caught)
