"""`capmetrics demo`: build stocks from simulated accounts, and compare an estimate with the truth."""

import argparse
from typing import Any

from capmetrics._arguments import whole
from capmetrics.cli.flags import add_command, deliver
from capmetrics.estimate.inference import outer_ends
from capmetrics.measure.replacement import replacement_value
from capmetrics.models.lowpass.fit import fit_lowpass
from capmetrics.output.export import write_table
from capmetrics.simulate._accounts import firm_accounts


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands, "demo", "simulate accounts, build stocks, and estimate sigma beside the truth"
    )
    parser.add_argument("--seed", type=int, default=1, help="for the simulation (default: 1)")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    economy = firm_accounts(seed=whole("--seed", options.seed))
    panel = economy.panel
    stock = replacement_value(panel, **economy.arguments)
    panel["capital"] = stock["capital"]
    result = fit_lowpass(panel, ratio="capital / output", relative_price="user_cost")

    def text() -> str:
        events = {
            name: (
                f"{(stock['event'] == name).sum()} {name}s (true: "
                f"{(panel['true_event'] == name).sum()})"
            )
            for name in ("acquisition", "divestiture")
        }
        error = (stock["capital"] / panel["true_capital"] - 1).abs().mean()
        lower, upper = outer_ends(result.recommended_interval())
        return "\n".join(
            [
                f"1. Simulated the accounts of {panel['firm'].nunique()} firms over "
                f"{panel['year'].nunique()} years.",
                f"2. Built their capital stocks, finding {' and '.join(events.values())}.",
                f"   On average a stock is {error:.2%} from the true one.",
                "3. Estimated the elasticity of substitution.\n",
                result.summary(),
                f"\nEstimated sigma: {result.params['sigma']:.3f} (95% interval {lower:.3f} to "
                f"{upper:.3f}). True sigma: {economy.truth['sigma']:.3f}.",
            ]
        )

    deliver(
        options,
        text,
        lambda: {**result.to_dict(), "truth": dict(economy.truth)},
        lambda path: write_table(result, path),
    )
    return 0
