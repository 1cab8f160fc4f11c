"""An API's reply as a file in a drop."""

import codecs
import re

import polars as pl

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.macro.json_stat import eurostat_cube
from creditcycle.ingest.macro.replies import NoDataError, ReplyError, decoded
from creditcycle.ingest.macro.world_bank_pages import world_bank_pages


def is_reply(document: Document) -> bool:
    start = document.start(200).removeprefix(codecs.BOM_UTF8).lstrip()
    return document.format in ("text", "markup") and bool(
        re.match(rb'\[\s*[\[{]|\{\s*"|<[?!A-Za-z]', start)
    )


def reply_table(document: Document, reader: Reader) -> TextTable:
    try:
        content = decoded(document.rewound().read())
        if isinstance(content, dict):
            rows = eurostat_cube(content).rows
        else:
            pages = world_bank_pages(content)
            rows = pl.concat(page.rows for page in pages).drop_nulls("value")
            if pages[0].paging.page == 1 and len(pages) < pages[0].paging.pages:
                reader.findings.warnings.append(
                    f"{document.name} has {len(pages)} of its reply's {pages[0].paging.pages} "
                    "pages; the others must be in the drop too"
                )
        if not rows.height:
            raise NoDataError("a reply without observations")
    except ReplyError as error:
        expected = f"data from the World Bank or Eurostat, but it holds {error}"
        raise refusal(document.name, expected) from None
    if reader.source.where:
        raise refusal(document.name, "no sources[].where, as a reply has no headers")
    value = (
        pl.col("value").cast(pl.String).str.replace(".", reader.source.decimal or ".", literal=True)
    )
    return TextTable(rows.with_columns(value, source_file=pl.lit(document.name)))
