"""A DataFrame whose texts are shown whole, where pandas would cut them at 50 characters."""

import pandas as pd

from padpy.terminal import printable_repr


class WholeTextFrame(pd.DataFrame):
    @property
    def _constructor(self) -> type["WholeTextFrame"]:
        return WholeTextFrame

    def __reduce__(self) -> tuple[type[pd.DataFrame], tuple[pd.DataFrame]]:
        """A pickle opens without padpy."""
        return pd.DataFrame, (pd.DataFrame(self),)

    @printable_repr
    def __repr__(self) -> str:
        return self.to_string(max_rows=pd.get_option("display.max_rows"), show_dimensions="truncate")

    def _repr_html_(self) -> str:
        table = self.to_html(max_rows=pd.get_option("display.max_rows"), show_dimensions="truncate", border=0)
        return table.replace("<td>", '<td style="text-align: left">').replace("<th>", '<th style="text-align: left">')
