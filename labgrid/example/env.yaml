# Takes the place named by $LG_PLACE. To run panelctl on another machine, add its command driver, such as SSHDriver.
imports:
  - labgrid_panelctl

targets:
  main:
    resources:
      RemotePlace:
        name: !template $LG_PLACE
    drivers:
      PanelctlDriver: {}
