"""Reports and the dashboard."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.view._dashboard import Dashboard, following
    from sdrshare.view._html import Html, html_table, printable, tag
    from sdrshare.view._node import Node
    from sdrshare.view._page import card, picture, write_page
    from sdrshare.view._report import write_report
    from sdrshare.view._style import ALARM, COLORS, INK, MUTED, color, house_style, to_png, to_svg
    from sdrshare.view._survey_report import write_survey_report
    from sdrshare.view._timeline import measured_sinr
else:
    __getattr__, __all__ = lazy_exports(__name__)
