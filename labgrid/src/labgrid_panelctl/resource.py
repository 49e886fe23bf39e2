"""The resource that an exporter offers, or an environment declares."""

import attr
from labgrid.factory import target_factory
from labgrid.resource import Resource


@target_factory.reg_resource
@attr.s(eq=False, auto_attribs=True)
class PanelctlPanel(Resource):
    """One panel, real or simulated.

    Args:
        config: its board file, on the machine that runs panelctl; with neither this nor `sim`, that machine's default
        sim: the model to simulate
        instance: a name that keeps two simulated panels of one model apart
        host: the machine that it is wired to; from any other, the driver needs a command driver
    """

    config: str | None = None
    sim: str | None = None
    instance: str | None = None
    host: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.config and self.sim:
            raise ValueError("a PanelctlPanel has `config` or `sim`, not both")
        super().__attrs_post_init__()

    def arguments(self) -> list[str]:
        """The options that name this panel to panelctl."""
        options = {"config": self.config, "sim": self.sim, "instance": self.instance}
        return [f"--{name}={value}" for name, value in options.items() if value]
