from django.urls import include, path

from evokebase.dashboards import home, hooks, jobs
from evokebase.dashboards.accounts import centres, profile, trail
from evokebase.dashboards.exports import exports
from evokebase.dashboards.quality.pages import quality
from evokebase.dashboards.registry import editing, listing, pages

urlpatterns = [
    path("", home.home, name="home"),
    path("overview/", home.overview, name="home-overview"),
    path("jobs/", jobs.job_list, name="jobs"),
    path("exports/", exports, name="exports"),
    path("upload/", include("evokebase.dashboards.imports.urls")),
    path("quality/", quality, name="quality"),
    path("patients/", listing.patient_list, name="patients"),
    path("patients/new/", editing.register_patient, name="patient-new"),
    path("patients/<int:patient_id>/", pages.patient_page, name="patient"),
    path("patients/<int:patient_id>/status/", pages.analysis_status, name="patient-status"),
    path("patients/<int:patient_id>/analyse/", pages.analyse_again, name="patient-analyse"),
    path("patients/<int:patient_id>/history/", trail.patient_history, name="patient-history"),
    path("patients/<int:patient_id>/edit/", editing.edit_patient, name="patient-edit"),
    path("patients/<int:patient_id>/withdraw/", editing.withdraw_patient, name="patient-withdraw"),
    path("patients/<int:patient_id>/erase/", editing.erase_patient, name="patient-erase"),
    path("patients/<int:patient_id>/edss/", editing.add_edss, name="edss-new"),
    path("edss/<int:edss_id>/edit/", editing.edit_edss, name="edss-edit"),
    path("edss/<int:edss_id>/remove/", editing.remove_edss, name="edss-remove"),
    path("visits/<int:visit_id>/", pages.visit_page, name="visit"),
    path("visits/<int:visit_id>/edit/", editing.edit_visit, name="visit-edit"),
    path("visits/<int:visit_id>/remove/", editing.remove_visit, name="visit-remove"),
    path("recordings/<int:recording_id>/edit/", editing.edit_recording, name="recording-edit"),
    path("recordings/<int:recording_id>/remove/", editing.remove_recording, name="recording-remove"),
    path("account/", profile.account, name="account"),
    path("account/tokens/<int:token_id>/revoke/", profile.revoke, name="token-revoke"),
    path("centres/", centres.centre_list, name="centres"),
    path("centres/new/", centres.new_centre, name="centre-new"),
    path("centres/<int:centre_id>/", centres.centre_page, name="centre"),
    path("centres/<int:centre_id>/settings/", centres.centre_settings, name="centre-settings"),
    path("centres/<int:centre_id>/members/<int:user_id>/", centres.member_page, name="member"),
    path("centres/<int:centre_id>/members/<int:user_id>/reset/", centres.reset_member, name="member-reset"),
    path("audit/", trail.audit_trail, name="audit"),
    path("", include("evokebase.dashboards.modelling.urls")),
    *(path(f"{key}/", include((module.urlpatterns, key))) for key, module in hooks.engine_modules("urls")),
]
