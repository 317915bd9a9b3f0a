from typing import Any, ClassVar

from django.db import models, transaction

from evokebase.accounts.access import ScopedQuerySet
from evokebase.accounts.models import Centre
from evokebase.registry.models.base import validate_finite
from evokebase_analysis.sites import STANDARD_SITES


class SiteQuerySet(ScopedQuerySet["ElectrodeSite"]):
    def standard(self) -> dict[str, "ElectrodeSite"]:
        """The shared rows by code, which sweeps point to. Sites that a release adds are stored on first use."""
        shared = self.filter(centre=None)
        sites = {site.code: site for site in shared}
        if missing := [site for site in STANDARD_SITES if site.code not in sites]:
            with transaction.atomic():
                self.bulk_create((ElectrodeSite(**vars(site)) for site in missing), ignore_conflicts=True)
            sites = {site.code: site for site in shared.all()}
        return sites

    def positions(self, centre_id: Any, kind: str) -> dict[str, tuple[float, float]]:
        """Where this centre places the sites of one kind: its own rows over the shared ones."""
        positions = {site.code: (site.x, site.y) for site in STANDARD_SITES if site.kind == kind}
        return positions | {site.code: (site.x, site.y) for site in self.filter(centre=centre_id, kind=kind)}


class ElectrodeSite(models.Model):
    """A 10-20 position, a sole site or a muscle. A row with a centre moves that site in the centre's layout."""

    centre_path: ClassVar[str] = "centre"

    centre = models.ForeignKey(Centre, models.CASCADE, null=True, blank=True, related_name="+")
    kind = models.CharField(max_length=12)
    code = models.CharField(max_length=12)
    name = models.CharField(max_length=60)
    x = models.FloatField(validators=[validate_finite])
    y = models.FloatField(validators=[validate_finite])

    objects = SiteQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["code"], condition=models.Q(centre=None), name="site_shared_once"),
            models.UniqueConstraint(fields=["centre", "code"], name="site_once_a_centre"),
        ]

    def __str__(self) -> str:
        return self.code
