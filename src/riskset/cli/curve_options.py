"""What a subcommand that estimates curves can print of them."""

from dataclasses import dataclass
from typing import Annotated

from riskset.base.errors import InputError
from riskset.base.frames import Frame
from riskset.cli.options import At, ConfLevel, ConfType, at_most_one, option, parse_numbers
from riskset.curves import Curves


@dataclass(frozen=True, kw_only=True)
class CurveOptions:
    at: At = None
    quantile: Annotated[str | None, option("Report quantiles, such as 0.25,0.5.", "SHARES")] = None
    restricted_mean: Annotated[
        str | None, option("Report the area under the curve up to these times.", "LIMITS")
    ] = None
    extend: Annotated[
        bool, option("Carry the curve past the last observation.", None, "--extend")
    ] = False
    conf_level: ConfLevel = 0.95
    conf_type: ConfType = "log-log"

    def table(self, curves: Curves) -> Frame:
        at_most_one(at=self.at, quantile=self.quantile, restricted_mean=self.restricted_mean)
        if self.at is not None:
            return curves.at(parse_numbers("--at", self.at), extend=self.extend)
        if self.restricted_mean is not None:
            limits = parse_numbers("--restricted-mean", self.restricted_mean)
            return curves.restricted_mean(limits, extend=self.extend)
        if self.extend:
            raise InputError("--extend applies to --at or --restricted-mean. Give one of them.")
        if self.quantile is not None:
            return curves.quantile(parse_numbers("--quantile", self.quantile))
        return curves.table
