"""Template tags that every template has, without `load`."""

import math
from typing import Any

from django import template
from django.template import Context
from django.utils.html import format_html, json_script
from django.utils.safestring import SafeString, mark_safe

from evokebase.accounts import access
from evokebase.dashboards.hooks import Panel
from evokebase.jobs.queue import label_of
from evokebase_analysis.bundle import Json, plain

register = template.Library()

NOTHING = "–"


@register.simple_tag
def figure(spec: Json, description: str, id: str = "") -> SafeString:
    """Draw a figure; `description` says what it shows to a reader who cannot see it."""
    return format_html(
        '<div class="figure" role="group" aria-label="{}" style="height:{}px"{} data-figure>{}</div>',
        description,
        int(spec["layout"].get("height", 340)),
        format_html(' id="{}"', id) if id else "",
        json_script(plain(spec)),
    )


@register.simple_tag(takes_context=True)
def panel(context: Context, part: Panel | None) -> SafeString:
    if part is None or context.template is None:
        return mark_safe("")
    with context.push(part.context):
        return context.template.engine.get_template(part.template).render(context)


@register.simple_tag(takes_context=True)
def can(context: Context, action: str, centre_id: int | None = None) -> bool:
    """`{% can "EDIT" patient.centre_id as may_edit %}`"""
    return access.can(context["request"].user, access.Action[action], centre_id)


@register.filter
def number(value: Any, decimals: int = 1) -> str:
    """A number with fixed decimals and a true minus sign, or a dash if there is none."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return NOTHING
    return f"{value:z,.{decimals}f}".replace("-", "−")


@register.filter
def percent(share: Any, decimals: int = 0) -> str:
    if not isinstance(share, int | float) or not math.isfinite(share):
        return NOTHING
    return f"{number(100 * share, decimals)}%"


register.filter("job_label", label_of)
