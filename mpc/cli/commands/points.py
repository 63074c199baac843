"""`ice-mpc points`: every Modbus point, raw and decoded. It never writes."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(points)


def points(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file, which names the point map.")],
    modbus: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="In place of the map's link.")] = None,
    map_only: Annotated[
        bool, typer.Option("--map", help="Print the map for the BMS contractor; read nothing.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
) -> None:
    """Read every point of the BMS, raw and decoded. It never writes."""
    from contextlib import closing

    from bms_gateway.blocks import plan_blocks
    from bms_gateway.gateway import LinkError, open_link
    from bms_gateway.scan import scan
    from bms_gateway.tables import contractor_rows, live_rows
    from mpc.site.plant_file import load_site
    from mpc.site.point_file import load_points

    point_map = load_points(load_site(plant))
    if map_only:
        _print(contractor_rows(point_map), as_csv)
        return
    try:
        with closing(open_link(point_map, modbus)) as link:
            samples = scan(link, plan_blocks(point_map))
    except LinkError as error:
        typer.echo(f"error: {error}; check the point map's [link], or --modbus", err=True)
        raise typer.Exit(1) from error
    _print(live_rows(point_map, samples), as_csv)
    # A written point holds nothing meaningful until it has been written.
    bad = [n for n, s in samples.items() if s.problem and not (s.words and point_map.by_name[n].role.written)]
    if bad:
        typer.echo(f"warning: no value for {len(bad)} of {len(samples)} points, the first being {bad[0]}", err=True)


def _print(rows: list[dict[str, str]], as_csv: bool) -> None:
    if as_csv:
        import pandas as pd

        from mpc.inputs.spreadsheet import write_csv

        write_csv(pd.DataFrame(rows), sys.stdout)
        return
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [min(max(map(len, column)), 44) for column in zip(*lines, strict=True)]
    for cells in lines:
        typer.echo("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
