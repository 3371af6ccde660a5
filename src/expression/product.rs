//! The product that a model's `*` means: a factor that switches a term off does so whatever the term is.
//!
//! In `step(h - c) * pow(h - c, 1.5)` the power is undefined just where the step is 0.

use super::{Binary, Expr, Node, Value};

/// How many nested operations are looked through for a switch.
const DEPTH: u32 = 6;

impl<'g> Expr<'g> {
    pub fn switched_product(self, other: Self) -> Self {
        if !self.hazards().any() && !other.hazards().any() {
            return self * other;
        }
        if self.as_constant() == Some(0.0) || other.as_constant() == Some(0.0) {
            return self.builder().constant(0.0);
        }
        let [(left_switch, left), (right_switch, right)] = [self, other].map(Self::split_switch);
        match left_switch * right_switch {
            switch if switch.as_constant().is_some() => self * other,
            switch => switch.mul_or_zero(left * right),
        }
    }

    /// A switch, or 1, and the other factor.
    fn split_switch(self) -> (Self, Self) {
        let (builder, one) = (self.builder(), self.builder().constant(1.0));
        match self.node() {
            Some(Node::Binary(Binary::MulOrZero, switch, rest)) => {
                (builder.expr(switch), builder.expr(rest))
            }
            Some(_) if self.is_switch(DEPTH) => (self, one),
            _ => (one, self),
        }
    }

    /// Whether it can be exactly 0 over a whole range of its inputs, or for one of their values.
    fn is_switch(self, depth: u32) -> bool {
        let domain = self.domain();
        let is_switch = |value: Value| depth > 0 && self.builder().expr(value).is_switch(depth - 1);
        if domain.lower > 0.0 || domain.upper < 0.0 {
            return false;
        }
        domain.discrete
            || match (self.node(), self.as_affine()) {
                (
                    Some(Node::Binary(
                        Binary::Multiply | Binary::MulOrZero | Binary::Max | Binary::Min,
                        a,
                        b,
                    )),
                    _,
                ) => is_switch(a) || is_switch(b),
                (Some(Node::Binary(Binary::Divide, a, _)), _) => is_switch(a),
                (Some(Node::Pick { candidates, .. }), _) => self
                    .builder()
                    .graph()
                    .values(candidates)
                    .contains(&Value::constant(0.0)),
                (Some(Node::Linear { .. }), (scale, Some(node), 0.0)) if scale != 1.0 => {
                    is_switch(Value::node(node))
                }
                _ => false,
            }
    }
}
