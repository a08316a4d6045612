"""The command that lists the model parts."""

from nightvar_platform.cli.options import Json
from nightvar_platform.output.terminal import print_json, print_table, say


def describe_parts() -> list[dict[str, str]]:
    from nightvar._engine import format_value, options_of, registered_parts

    return [
        {
            "part": name,
            "slot": part._slot,
            "options": ", ".join(
                option.name + ("" if option.default is None else f"={format_value(option.default)}")
                for option in options_of(part)
            ),
            "description": (part.__doc__ or "").strip().partition("\n")[0],
            "source": part.source,
        }
        for name, part in registered_parts().items()
    ]


def models(as_json: Json = False) -> None:
    """List the parts that models are made of."""
    parts = describe_parts()
    if as_json:
        print_json({"parts": parts})
        return
    shown = ("part", "slot", "options", "description")
    print_table(shown, [[part[key] for key in shown] for part in parts], range(len(shown)))
    say()
    say("Join parts with + in the order mean, volatility, distribution, tail: zero+gjr+t, garch+historical.")
    say("The mean defaults to const and the distribution to normal. Any part takes window=N.")
