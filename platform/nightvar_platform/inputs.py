"""Read what a study names: its returns, and the measures that its models need."""

import pandas as pd

from nightvar.data import Dataset, ReadOptions, load
from nightvar.data.measures import read_measures
from nightvar.errors import InputError
from nightvar_platform.study import Study


def read_inputs(study: Study) -> tuple[Dataset, pd.DataFrame | None]:
    wanted = study.design().measures()
    source = study.source[0] if len(study.source) == 1 else study.source
    if not wanted:
        return load(source, study.read), None
    if study.measures is None:
        # The measures first: were one misspelled, its column would be read as a series, to a stranger error.
        measures = read_measures(source, study.read, wanted)
        return load(source, study.read, measures=wanted), measures
    return load(source, study.read), _from_their_own_file(study.measures, study.read, wanted)


def _from_their_own_file(path: str, read: ReadOptions, wanted: list[str]) -> pd.DataFrame:
    """Its form need not be the source's, so the study's options settle only what the file leaves open."""
    if "://" in path:
        raise InputError(
            "--measures takes a file or a folder. From a database, select them in the source's --query."
        )
    try:
        return read_measures(path, ReadOptions(missing=read.missing), wanted)
    except InputError:
        form = ReadOptions(
            missing=read.missing, date_format=read.date_format, decimal=read.decimal, encoding=read.encoding
        )
        return read_measures(path, form, wanted)
