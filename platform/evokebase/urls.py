from allauth.account import views as account
from django.contrib.auth.decorators import login_not_required
from django.urls import include, path
from django.views.generic import TemplateView
from drf_spectacular.views import SpectacularAPIView
from rest_framework.routers import SimpleRouter

from evokebase.accounts.api import CentreViewSet
from evokebase.assessments.api import AssessmentViewSet
from evokebase.imports.api import ImportViewSet
from evokebase.imports.export.api import CentreExport, CohortExport
from evokebase.jobs.api import JobViewSet
from evokebase.jobs.health import healthz
from evokebase.modelling.api import views as modelling
from evokebase.registry.api import views as registry

router = SimpleRouter()
router.register("centres", CentreViewSet)
router.register("patients", registry.PatientViewSet)
router.register("visits", registry.VisitViewSet)
router.register("edss", registry.EdssViewSet)
router.register("recordings", registry.RecordingViewSet)
router.register("sweeps", registry.SweepViewSet)
router.register("tests", registry.StimulusTestViewSet)
router.register("ratings", registry.RatingViewSet)
router.register("imports", ImportViewSet)
router.register("assessments", AssessmentViewSet)
router.register("cohorts", modelling.CohortViewSet)
router.register("runs", modelling.RunViewSet)
router.register("models", modelling.ModelVersionViewSet, basename="model")
router.register("comparisons", modelling.ComparisonViewSet)
router.register("estimates", modelling.EstimateViewSet)
router.register("jobs", JobViewSet)

urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("api/v1/", include((router.urls, "api"))),
    path("api/v1/centres/<int:centre_id>/export/<str:file>", CentreExport.as_view(), name="centre-export"),
    path("api/v1/cohorts/<int:cohort_id>/export/<str:file>", CohortExport.as_view(), name="cohort-export"),
    path("api/v1/schema/", SpectacularAPIView.as_view(), name="schema"),
    path("api/v1/docs/", login_not_required(TemplateView.as_view(template_name="api.html")), name="api-docs"),
    # Of django-allauth's pages, only those that need no e-mail.
    path("accounts/login/", account.login, name="account_login"),
    path("accounts/logout/", account.logout, name="account_logout"),
    path("accounts/inactive/", account.account_inactive, name="account_inactive"),
    path("accounts/reauthenticate/", account.reauthenticate, name="account_reauthenticate"),
    path("accounts/password/", account.password_change, name="account_change_password"),
    path("accounts/2fa/", include("allauth.mfa.urls")),
    path("", include("evokebase.dashboards.urls")),
]
