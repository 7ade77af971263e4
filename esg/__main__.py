"""The `esg` command."""

import sys

from esg._shadows import check_not_shadowed


def main() -> None:
    try:
        check_not_shadowed()
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    from esg.workflow import cli

    cli.main()


if __name__ == "__main__":
    main()
