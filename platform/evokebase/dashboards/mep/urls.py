from django.urls import path

from evokebase.dashboards.mep import review

urlpatterns = [path("sweeps/<int:sweep_id>/review/", review.review_sweep, name="review")]
