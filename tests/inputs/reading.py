"""What a book says, free of how it was saved."""

import re
from dataclasses import replace
from functools import cache

from esg.workflow.steps.job import Job, all_cells, open_book


def job_of(source, settings=None):
    book = open_book(source)
    return Job.of(book, all_cells(book, settings))


def content(source, settings=None):
    """Every setting and number, less the cells that they came from and how labels are spelt."""
    job = job_of(source, settings)
    text = repr((job.settings.flat(), replace(job.inputs.data, skipped=())))
    return re.sub(r"place='[^']*'", "", text).lower().replace("expected inf", "expected_inf")


@cache
def clean():
    return content(None)
