from django.http import HttpResponse
from django.shortcuts import render

from evokebase.dashboards.common import Request


def home(request: Request) -> HttpResponse:
    return render(request, "home.html")
