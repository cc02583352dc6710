"""`--help` as plain text in sections. Rich's panels would take a third of the time to answer."""

from typing import Any

from typer.core import TyperCommand


class SectionedCommand(TyperCommand):
    """Lists options under the titles that they give as `rich_help_panel`."""

    # The classes of context and formatter differ between Typer's versions.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
