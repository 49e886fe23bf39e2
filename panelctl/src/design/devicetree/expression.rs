//! Works out a cell as dtc does: C's integer arithmetic in 64 unsigned bits, of which the cell keeps the low 32.

const MAX_DEPTH: usize = 64;

type Operation = fn(u64, u64) -> Option<u64>;

/// Each operator, how tightly it binds, and what it does. One that starts with another comes before that one.
const OPERATORS: [(&str, u8, Operation); 18] = [
    ("||", 1, |a, b| Some((a != 0 || b != 0).into())),
    ("&&", 2, |a, b| Some((a != 0 && b != 0).into())),
    ("|", 3, |a, b| Some(a | b)),
    ("^", 4, |a, b| Some(a ^ b)),
    ("&", 5, |a, b| Some(a & b)),
    ("==", 6, |a, b| Some((a == b).into())),
    ("!=", 6, |a, b| Some((a != b).into())),
    ("<<", 8, |a, b| a.checked_shl(b.try_into().ok()?)),
    (">>", 8, |a, b| a.checked_shr(b.try_into().ok()?)),
    ("<=", 7, |a, b| Some((a <= b).into())),
    (">=", 7, |a, b| Some((a >= b).into())),
    ("<", 7, |a, b| Some((a < b).into())),
    (">", 7, |a, b| Some((a > b).into())),
    ("+", 9, |a, b| Some(a.wrapping_add(b))),
    ("-", 9, |a, b| Some(a.wrapping_sub(b))),
    ("*", 10, |a, b| Some(a.wrapping_mul(b))),
    ("/", 10, u64::checked_div),
    ("%", 10, u64::checked_rem),
];

/// `None` for anything but a number or arithmetic on numbers, and for a result that fits no cell.
pub fn evaluate(source: &str) -> Option<u32> {
    let mut parser = Parser { rest: source };
    let value = parser.conditional(0)?;
    let fits = matches!(value >> 32, 0 | 0xFFFF_FFFF);
    (fits && parser.rest.trim().is_empty()).then_some(value as u32)
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    /// Steps over `token` if it comes next.
    fn take(&mut self, token: &str) -> bool {
        let after = self.rest.trim_start().strip_prefix(token);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn conditional(&mut self, depth: usize) -> Option<u64> {
        let condition = self.binary(0, depth)?;
        if !self.take("?") {
            return Some(condition);
        }
        let if_true = self.conditional(depth + 1)?;
        self.take(":").then_some(())?;
        let if_false = self.conditional(depth + 1)?;
        Some(if condition == 0 { if_false } else { if_true })
    }

    /// Takes the operators that bind more tightly than `outer`.
    fn binary(&mut self, outer: u8, depth: usize) -> Option<u64> {
        let mut value = self.operand(depth)?;
        loop {
            let next = OPERATORS
                .iter()
                .find(|(token, ..)| self.rest.trim_start().starts_with(token));
            let Some((token, binding, operation)) = next.filter(|(_, binding, _)| *binding > outer)
            else {
                return Some(value);
            };
            self.take(token);
            value = operation(value, self.binary(*binding, depth)?)?;
        }
    }

    fn operand(&mut self, depth: usize) -> Option<u64> {
        if depth > MAX_DEPTH {
            None
        } else if self.take("(") {
            let value = self.conditional(depth + 1)?;
            self.take(")").then_some(value)
        } else if self.take("-") {
            Some(self.operand(depth + 1)?.wrapping_neg())
        } else if self.take("~") {
            Some(!self.operand(depth + 1)?)
        } else if self.take("!") {
            Some((self.operand(depth + 1)? == 0).into())
        } else {
            self.literal()
        }
    }

    fn literal(&mut self) -> Option<u64> {
        let rest = self.rest.trim_start();
        let (word, after) = rest.split_at(
            rest.find(|letter: char| !letter.is_ascii_alphanumeric())
                .unwrap_or(rest.len()),
        );
        self.rest = after;
        let digits = word.trim_end_matches(['U', 'L', 'u', 'l']);
        match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
            Some(hex) => u64::from_str_radix(hex, 16).ok(),
            None if digits.starts_with('0') => u64::from_str_radix(digits, 8).ok(),
            None => digits.parse().ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::evaluate;

    #[test]
    fn operators_bind_as_in_c() {
        for (source, value) in [
            ("0x10UL", Some(16)),
            ("010", Some(8)),
            ("(100 - 20 - 3 * 4 / 2)", Some(74)),
            ("(1 << 2 + 1 | 1)", Some(9)),
            ("(3 > 2 && 1 != 1 ? 5 : 7 % 4)", Some(3)),
            ("(~0)", Some(u32::MAX)),
            ("(-1 + 3 >= 2)", Some(1)),
            ("(1 / 0)", None),
            ("(1 << 40)", None),
            ("(WIDTH + 1)", None),
            ("(1 + 2", None),
        ] {
            assert_eq!(evaluate(source), value, "{source}");
        }
        assert_eq!(evaluate(&"(".repeat(100_000)), None);
    }
}
