"""Fetching a publisher's file once, and keeping it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from capmetrics._arguments import PathLike, flag, optional, refuse
from capmetrics._version import __version__
from capmetrics.data.files.formats import reading
from capmetrics.data.files.scratch import scratch_folder
from capmetrics.errors import DataError


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(
            re.match(
                rb"(\xef\xbb\xbf)?\s*<(!|html|head|body|\?xml)", file.read(1024), re.IGNORECASE
            )
        )


def _user_agent(contact: str | None) -> str:
    contact = os.environ.get("CAPMETRICS_CONTACT") if contact is None else contact
    if contact and not (isinstance(contact, str) and contact.isascii() and contact.isprintable()):
        refuse("contact", "be an e-mail or web address, on one line of ASCII", contact)
    return f"capmetrics/{__version__} ({contact or 'a Python library for economic research'})"


@contextmanager
def reading_source(
    source: PathLike, cache: PathLike | None, contact: str | None, refresh: bool
) -> Iterator[PathLike]:
    """A local file to read. A download enters the cache only once it has been read without error."""
    refresh = flag("refresh", refresh)
    if not (isinstance(source, str) and re.match("https?://", source)):
        with reading(source):
            yield source
        return
    pooch = optional("pooch", "download", "Downloading")
    folder = Path(pooch.os_cache("capmetrics") if cache is None else cache).expanduser()
    kept = folder / pooch.utils.unique_file_name(source)
    if kept.exists() and not refresh and not _is_web_page(kept):
        with reading(kept):
            yield kept
        return
    source = re.sub(r"^http://(?=data\.nber\.org/)", "https://", source)
    fetch = pooch.HTTPDownloader(headers={"User-Agent": _user_agent(contact)})
    by_hand = f"Open {source} in a browser, save the file by hand, and pass its path"
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as scratch:
        fresh = Path(scratch, kept.name)
        try:
            fetch(source, str(fresh), None)
            if _is_web_page(fresh):
                raise OSError("the server sent a web page in its place")
        except OSError as error:
            raise DataError(
                f"{source} could not be downloaded ({error}). {by_hand}. Some publishers, such as "
                "BLS, answer only if contact= gives your e-mail address"
            ) from error
        try:
            with reading(source):
                yield fresh
        except DataError as error:
            raise DataError(f"{error}. {by_hand}") from None
        fresh.replace(kept)
