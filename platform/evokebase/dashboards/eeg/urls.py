from django.urls import path

from evokebase.dashboards.eeg import marking, rating, reactivity, viewer

urlpatterns = [
    path("recordings/<int:recording_id>/", marking.recording_page, name="recording"),
    path("recordings/<int:recording_id>/window/", viewer.window, name="window"),
    path("tests/<int:test_id>/", reactivity.report_page, name="test"),
    path("tests/<int:test_id>/components/", reactivity.choose_component, name="component"),
    path("tests/<int:test_id>/edit/", marking.edit_test, name="test-edit"),
    path("tests/<int:test_id>/remove/", marking.remove_test, name="test-remove"),
    path("ratings/", rating.queue, name="queue"),
    path("ratings/<int:test_id>/", rating.rate, name="rate"),
    path("ratings/<int:test_id>/decline/", rating.decline, name="decline"),
]
