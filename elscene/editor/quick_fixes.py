"""The edits that an editor offers for a finding, with their titles."""

import re
from collections.abc import Iterator

from elscene.model.diagnostic import Diagnostic, Fix

_ENDS_IN_ALLOW = re.compile(r"(?i)#\s*allow\s*:[^#\"']*$")


def fixes_for(found: Diagnostic) -> Iterator[tuple[str, Fix]]:
    """Yields a title and an edit for each of the finding's fixes and, for a warning, one that allows it."""
    for fix in found.fixes:
        old, new = fix.span.text.strip(), fix.text.strip()
        yield f"Change `{old}` to `{new}`" if old and new else f"Add `{new}`" if new else f"Remove `{old}`", fix
    if found.severity == "warning":
        line = found.span.file.line_text(found.line).rstrip()
        end = found.span.start - found.column + 1 + len(line)
        text = f", {found.code}" if _ENDS_IN_ALLOW.search(line) else f"  # allow: {found.code}"
        yield f"Allow `{found.code}` on this line", Fix(found.span._replace(start=end, end=end), text)
