"""What all routes have in common."""

from fastapi import APIRouter
from fastapi.routing import APIRoute

from pointd.api import problems


def router_for(subject: str, prefix: str = "", route_class: type[APIRoute] = APIRoute) -> APIRouter:
    """In the API's description, its routes stand under `subject` and go by their functions' names."""
    return APIRouter(
        prefix=prefix,
        tags=[subject],
        route_class=route_class,
        responses=problems.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
