from django.urls import path

from evokebase.dashboards.modelling import cohorts, reports, runs, tables, versions

urlpatterns = [
    path("cohorts/", cohorts.cohort_list, name="cohorts"),
    path("cohorts/new/", cohorts.new_cohort, name="cohort-new"),
    path("cohorts/<int:cohort_id>/", cohorts.cohort_page, name="cohort"),
    path("cohorts/<int:cohort_id>/again/", cohorts.freeze_again, name="cohort-again"),
    path("cohorts/<int:cohort_id>/delete/", cohorts.delete_cohort, name="cohort-delete"),
    path("cohorts/<int:cohort_id>/train/", runs.new_run, name="run-new"),
    path("cohorts/<int:cohort_id>/<slug:name>.csv", tables.cohort_table, name="cohort-table"),
    path("runs/", runs.run_list, name="runs"),
    path("runs/retrain/", runs.retrain, name="retrain"),
    path("runs/<int:run_id>/", runs.run_page, name="run"),
    path("runs/<int:run_id>/cancel/", runs.cancel, name="run-cancel"),
    path("runs/<int:run_id>/resume/", runs.resume, name="run-resume"),
    path("runs/<int:run_id>/activate/", versions.activate, name="run-activate"),
    path("runs/<int:run_id>/report.html", reports.run_report, name="run-report"),
    path("runs/<int:run_id>/<slug:name>.csv", tables.run_table, name="run-table"),
    path("models/", versions.model_list, name="models"),
    path("models/<int:model_id>/", versions.model_page, name="model"),
    path("models/<int:model_id>/roll-back/", versions.roll_back, name="model-roll-back"),
    path("models/<int:model_id>/deactivate/", versions.deactivate, name="model-deactivate"),
    path("models/compare/", versions.compare, name="compare"),
    path("models/comparisons/<int:comparison_id>/", versions.comparison_page, name="comparison"),
    path("patients/<int:patient_id>/report/", reports.patient_report, name="patient-report"),
    path("assessments/<int:assessment_id>/estimate/", reports.estimate_status, name="estimate-status"),
]
