"""Who may talk to the studio, and how its refusals read."""

from aiohttp import web
from aiohttp.typedefs import Handler

from ...core.errors import SostenutoError

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


@web.middleware
async def own_page_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A foreign Host name means DNS rebinding, and a foreign origin means another site's script."""
    port = request.get_extra_info("sockname", ("", 0))[1]
    hosts = [f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
    if request.headers.get("Host", "").lower() not in hosts:
        return refusal(403, f"the studio answers only at http://{hosts[0]}/")
    if (
        origin not in (None, *(f"http://{host}" for host in hosts))
        or site not in ("none", "same-origin")
        and request.path != "/"
    ):
        return refusal(403, "the studio answers only its own page")
    return await handler(request)


@web.middleware
async def plain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except SostenutoError as error:
        return refusal(400, str(error))
    except OSError as error:
        return refusal(507, f"{error.strerror or error}; check that the disk has room")
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        return refusal(400, "the request is malformed; reload the page")


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
