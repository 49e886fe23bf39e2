//! A luminance meter's measurements against each panel's own table.

use crate::common::*;

/// The blank sheet, filled in for a panel with a white of 400 cd/m² that is a fifth darker at point 3.
fn filled(shell: &Shell, model: &str) -> String {
    let optics = &shell.json(&format!("info {model}"), 0)["optics"];
    let full = if ["lc320wxe", "lm250wq1"].contains(&model) {
        255.0
    } else {
        1023.0
    };
    let fill = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        let light = match (cells[0], cells[1], cells[2]) {
            ("pattern", ..) => return format!("{line}\n"),
            ("white", "3", _) => 320.0,
            ("white", ..) => 400.0,
            ("black", "2", _) => 0.2,
            ("black" | "lb-rb", ..) => 0.25,
            ("lw-rw", ..) | ("lw-rb", _, "left") | ("lb-rw", _, "right") => 150.25,
            ("lw-rb" | "lb-rw", ..) => 3.25,
            (grey, ..) => grey.strip_prefix("grey:").map_or(50.0, |level| {
                0.25 + 399.75 * (level.parse::<f64>().unwrap() / full).powf(2.2)
            }),
        };
        let colour = optics[cells[0]]
            .as_array()
            .map_or(",".into(), |xy| format!("{},{}", xy[0], xy[1]));
        format!(
            "{},{},{},{light:.4},{colour},\n",
            cells[0], cells[1], cells[2]
        )
    };
    shell
        .expect(&format!("optics {model} --blank"), 0, &[])
        .lines()
        .map(fill)
        .collect()
}

#[test]
fn each_panel_is_judged_by_its_own_formula() {
    let shell = Shell::new("");
    for (model, uniformity, contrast, unchecked) in [
        (
            "lc320wxe",
            1.25,
            1600.0,
            "luminance luminance_3d crosstalk_3d",
        ),
        ("lm250wq1", 80.0, 1600.0, ""),
        ("lc420euf", 1.25, 1600.0, ""),
        ("lc650eqd", 80.0, 1600.0, "contrast crosstalk_3d"),
        ("ld840eqd", 1.25, 2000.0, ""),
    ] {
        shell.write("sheet", filled(&shell, model));
        let report = shell.json(&format!("optics {model} sheet"), 0);
        assert_eq!(
            [
                &rule(&report, "uniformity")["measured"],
                &rule(&report, "contrast")["measured"]
            ],
            [uniformity, contrast],
            "{model}"
        );
        assert!((rule(&report, "gamma")["measured"].as_f64().unwrap() - 2.2).abs() < 0.001);
        let (listed, lacking): (Vec<String>, Vec<String>) = rules_with(&report, "not-checked")
            .into_iter()
            .partition(|id| rule(&report, id)["listed_only"] == true);
        assert_eq!(lacking.join(" "), unchecked);
        assert!(
            ["response_time", "viewing_angle"]
                .iter()
                .all(|id| listed.contains(&id.to_string())),
            "{listed:?}"
        );
        shell.expect(
            &format!("optics {model} sheet --strict"),
            (!unchecked.is_empty()).into(),
            &["to check them takes", "a goniometer ("],
        );
    }
}

#[test]
fn each_row_can_fail_and_a_missing_measurement_is_not_a_pass() {
    let shell = Shell::new("");
    let good = filled(&shell, "lc420euf");
    for (from, to, broken) in [
        ("320.0", "300.0", "uniformity"),
        ("black,1,,0.25", "black,1,,0.41", "contrast"),
        ("0.637", "0.668", "red_x"),
        ("3.25", "6.25", "crosstalk_3d"),
        ("150.25", "109.0", "luminance_3d"),
    ] {
        shell.write("sheet", good.replace(from, to));
        assert!(
            rules_with(&shell.json("optics lc420euf sheet", 1), "fail")
                .contains(&broken.to_string()),
            "{broken}"
        );
    }
    shell.write("sheet", good.replace("320.0000", ""));
    assert_eq!(
        rule(&shell.json("optics lc420euf sheet", 0), "uniformity")["reason"],
        "needs white at point 3"
    );
    shell.expect("optics lc420euf sheet --strict", 1, &[]);
    for heading in [
        "Lv [fL]",
        "Lv （fL）",
        "Luminance fL",
        "Y (fL)",
        "brightness_fl",
    ] {
        shell.write("sheet", format!("pattern,{heading},y\nwhite,80\n"));
        shell.expect("optics lc420euf sheet", 1, &["274.101 cd/m2"]);
    }
}

#[test]
fn sheets_as_people_save_them() {
    let shell = Shell::new("");
    let good = filled(&shell, "lc420euf");
    shell.write("sheet", &good);
    let expected = shell.json("optics lc420euf sheet", 0);
    let latin = good
        .replace("m2", "m²")
        .chars()
        .map(|letter| letter as u8)
        .collect();
    for sheet in resaved(&good).into_iter().chain([
        latin,
        good.replace(",,", ",NaN,").replace(",,", ",N/A,").into(),
    ]) {
        shell.write("sheet", sheet);
        assert_eq!(shell.json("optics lc420euf sheet", 0), expected);
    }
    for (sheet, cause) in [
        (
            "pattern,luminance\nwhite,\"1,400\"\n",
            "line 2: `1,400` is ambiguous",
        ),
        (
            "pattern;luminance\nblack;0,25\nwhite;1.400\n",
            "line 3: `1.400` is ambiguous",
        ),
        ("pattern,luminance\nwhite,400,5\n", "decimal commas"),
        ("pattern,luminance\nwhite,400\nwhite,401\n", "given twice"),
        ("pattern,luminance\nwhite,-4\n", "outside"),
        ("pattern,point,luminance\nwhite,7,400\n", "1 to 5"),
        ("pattern,luminance (lux)\n", "lux"),
        ("a,b\n1,2\n", "--blank"),
    ] {
        shell.write("sheet", sheet);
        shell.expect("optics lc420euf sheet", 2, &[cause]);
    }
}

#[test]
fn a_dead_grey_fails_gamma_though_the_others_lie_on_the_curve() {
    let shell = Shell::new("");
    for (dead, verdict) in [
        (0..0, "pass"),
        (1..200, "fail"),
        (120..130, "fail"),
        (30..32, "fail"),
    ] {
        let mut sheet = String::from("pattern,point,luminance (cd/m2)\nblack,1,0.3\n");
        for level in (15..=255).step_by(16) {
            let light = 350.0 * (f64::from(level) / 255.0).powf(2.2);
            let light = if dead.contains(&level) { 0.0 } else { light };
            sheet += &format!("grey:{level},1,{:.2}\n", 0.3 + light);
        }
        shell.write("greys.csv", sheet);
        let report = shell.json("optics lc320wxe greys.csv", (verdict == "fail").into());
        assert_eq!(rule(&report, "gamma")["verdict"], verdict, "{dead:?}");
    }
}
