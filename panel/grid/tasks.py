from django.utils import timezone

from ems_bridge.contract import Topic
from panel.grid.models import OpenAdr
from panel.grid.offering import current_flexibility
from panel.grid.openadr.client import poll
from panel.live.link import link
from panel.sites.models import Site


def publish_flexibility() -> None:
    for site in Site.objects.filter(grid_services__publishes=True):
        if link.holds(site.pk):
            link.live(site).retain(Topic.FLEXIBILITY, current_flexibility(site))


def poll_openadr() -> None:
    for server in OpenAdr.objects.filter(OpenAdr.due(timezone.now())).select_related("site"):
        if link.holds(server.site_id) and server.claim(timezone.now()):
            poll(server)
