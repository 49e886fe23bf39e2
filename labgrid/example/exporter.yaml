## Two simulated panels. For a real one, give `config: /etc/panelctl/left.toml` and `host` in place of `sim`.
left:
  PanelctlPanel:
    sim: lc420euf
    instance: left
right:
  PanelctlPanel:
    sim: lc650eqd
    instance: right
