//! The exported driver's device-tree binding. It refers only to dtschema's own schemas, so that it can be checked outside
//! the kernel's tree.

use super::Export;
use super::c_source::fill;
use super::wires::Resource;
use crate::output::joined;
use panel_drv::Signal;

const TEMPLATE: &str = "# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/display/panel/@COMPATIBLE@.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: @NAME@ LCD module

maintainers:
  - Your Name <you@example.com>

description:
  The driver knows the timing and the power sequence, and switches the
  backlight itself, so the node has neither a timing nor a backlight.

properties:
  compatible:
    const: @COMPATIBLE@

@PROPERTIES@  rotation:
    $ref: /schemas/types.yaml#/definitions/uint32
    enum: [0, 90, 180, 270]
    description: How far the panel is turned, in degrees counter-clockwise.

@if dual
  ports:
    $ref: /schemas/graph.yaml#/properties/ports

    patternProperties:
      '^port@[01]$':
        $ref: /schemas/graph.yaml#/$defs/port-base
        unevaluatedProperties: false
        description: One of the two LVDS ports.

        properties:
          dual-lvds-odd-pixels:
            type: boolean
            description: It carries the odd pixels, with the leftmost.

          dual-lvds-even-pixels:
            type: boolean
            description: It carries the even pixels.

    required:
      - port@0
      - port@1
@else
  port:
    $ref: /schemas/graph.yaml#/properties/port
@end

required:
  - compatible
@REQUIRED@
additionalProperties: false

examples:
  - |
    panel {
        compatible = \"@COMPATIBLE@\";
@EXAMPLE@
@if dual
        ports {
            #address-cells = <1>;
            #size-cells = <0>;

            port@0 {
                reg = <0>;
                dual-lvds-odd-pixels;

                endpoint {
                    remote-endpoint = <&first_out>;
                };
            };

            port@1 {
                reg = <1>;
                dual-lvds-even-pixels;

                endpoint {
                    remote-endpoint = <&second_out>;
                };
            };
        };
@else
        port {
            endpoint {
                remote-endpoint = <&display_out>;
            };
        };
@end
    };
...
";

struct BindingProperty {
    name: String,
    about: String,
    /// How many lines or channels it has. A supply has no count.
    items: Option<usize>,
    example: String,
}

impl Export<'_> {
    fn binding_properties(&self) -> Vec<BindingProperty> {
        let mut properties = Vec::new();
        for (number, switch) in self.switches().iter().enumerate() {
            let signal = switch.signal;
            let (about, example) = match switch.kind {
                Resource::Supply => (
                    format!("The supply {signal}."),
                    format!("<&supply{number}>"),
                ),
                Resource::Reset => (
                    "The pin RESET, which is asserted while it is low.".into(),
                    format!("<&gpio {number} 1>"),
                ),
                Resource::Gpio if signal == Signal::TxEn => (
                    "An enable that is on around video.".into(),
                    format!("<&gpio {number} 0>"),
                ),
                Resource::Gpio => (
                    format!("The pin {signal}, which is asserted while it is high."),
                    format!("<&gpio {number} 0>"),
                ),
            };
            properties.push(BindingProperty {
                name: switch.property(),
                items: (switch.kind != Resource::Supply).then_some(1),
                about,
                example,
            });
        }
        if self.board.lines.contains_key(&Signal::Pwm) {
            let period = self.first_pwm_period();
            properties.push(BindingProperty {
                name: "pwms".into(),
                about: "The brightness input of the backlight's driver.".into(),
                items: Some(1),
                example: format!("<&pwm 0 {} 0>", period.as_nanos()),
            });
        }
        let faults = self.fault_lines().len();
        if faults > 0 {
            properties.push(BindingProperty {
                name: "fault-gpios".into(),
                about: "The Status pin of each LED driver, which is asserted on a fault.".into(),
                items: Some(faults),
                example: joined(
                    (0..faults).map(|number| format!("<&gpio {} 0>", 30 + number)),
                    ", ",
                ),
            });
        }
        properties
    }

    pub(super) fn binding(&self) -> String {
        let (mut described, mut required, mut example) =
            (String::new(), String::new(), String::new());
        for property in self.binding_properties() {
            let name = &property.name;
            described += &format!("  {name}:\n");
            described.extend(
                property
                    .items
                    .map(|count| format!("    maxItems: {count}\n")),
            );
            described += &format!("    description: {}\n\n", property.about);
            required += &format!("  - {name}\n");
            example += &format!("        {name} = {};\n", property.example);
        }
        let is_dual = self.board.is_dual_link;
        required += if is_dual { "  - ports\n" } else { "  - port\n" };
        let values = [
            ("COMPATIBLE", self.compatible()),
            ("NAME", self.names.model.to_uppercase()),
            ("PROPERTIES", described),
            ("REQUIRED", required),
            ("EXAMPLE", example),
        ];
        fill(
            TEMPLATE,
            &Vec::from_iter(is_dual.then_some("dual")),
            &values,
        )
    }
}
