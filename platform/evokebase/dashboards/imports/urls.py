from django.urls import path

from evokebase.dashboards.imports import pages, uploading

urlpatterns = [
    path("", uploading.upload_page, name="upload"),
    path("templates/<slug:name>/", uploading.download_template, name="import-template"),
    path("<int:import_id>/", pages.import_page, name="import"),
    path("<int:import_id>/files/", uploading.receive_files, name="import-files"),
    path("<int:import_id>/status/", pages.status, name="import-status"),
    path("<int:import_id>/discard/", pages.discard, name="import-discard"),
    path("<int:import_id>/undo/", pages.undo, name="import-undo"),
    path("<int:import_id>/report/<slug:name>/", pages.report, name="import-report"),
]
