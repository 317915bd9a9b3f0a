from django.urls import path

from evokebase.dashboards.nwr import views

urlpatterns = [
    path("visits/<int:visit_id>/stimuli/", views.stimuli, name="stimuli"),
    path("centres/<int:centre_id>/sole/", views.layout, name="layout"),
]
