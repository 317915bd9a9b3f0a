from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate


class RegistryConfig(AppConfig):
    name = "evokebase.registry"

    def ready(self) -> None:
        post_migrate.connect(_store_standard_sites, sender=self)


def _store_standard_sites(**_: Any) -> None:
    from evokebase.registry.models import ElectrodeSite

    if ElectrodeSite._meta.db_table in connection.introspection.table_names():
        ElectrodeSite.objects.standard()
