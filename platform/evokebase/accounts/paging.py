from rest_framework import exceptions, pagination
from rest_framework.request import Request


class Pages(pagination.CursorPagination):
    """A cursor costs the same at any depth, and rows added meanwhile shift no page."""

    ordering = "id"
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000

    def decode_cursor(self, request: Request) -> pagination.Cursor | None:
        cursor = super().decode_cursor(request)
        position = None if cursor is None else cursor.position
        if position is not None and not (str(position).isascii() and str(position).isdigit()):
            raise exceptions.NotFound(self.invalid_cursor_message)
        return cursor
