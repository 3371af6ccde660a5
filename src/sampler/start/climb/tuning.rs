//! Fits the rescaling of effects and states at the climber's point.

use rand::Rng as _;

use super::Climber;
use crate::math::Rng;
use crate::sampler::unconstrained::Rescaled;

/// A statement's rescaled coordinates are probed one by one if that takes less work than this.
const PROBING_WORK: f64 = 2e6;

impl Climber {
    /// Whether moving some of these coordinates changes the slope in the others.
    fn are_coupled(&mut self, members: &[Rescaled], rng: &mut Rng) -> bool {
        let mut direction = vec![0.0; self.point.len()];
        members
            .iter()
            .for_each(|rescaled| direction[rescaled.coordinate] = f64::from(rng.random::<bool>()));
        let product = self.curvature(&direction);
        members.iter().any(|rescaled| {
            direction[rescaled.coordinate] == 0.0 && product[rescaled.coordinate].abs() > 1e-6
        })
    }

    /// Fits each rescaled node's stand-in likelihood to the true one's slope and curvature here.
    pub(super) fn calibrate(&mut self, rng: &mut Rng) {
        let target = self.density.target.clone();
        if !target.states.is_empty() && self.height().is_finite() {
            self.density.write_position(&mut self.memory, &self.point);
            let mut memory = self.memory.clone();
            self.density.work += target
                .states
                .iter()
                .map(|states| states.calibration.fit(&mut memory, rng))
                .sum::<f64>();
            self.retune(memory);
        }
        if target.rescaled.is_empty() || !self.height().is_finite() {
            return;
        }
        let mut curvatures = vec![0.0; target.dimension()];
        let mut members = target.rescaled.clone();
        members.sort_by_key(|rescaled| rescaled.statement);
        for statement in members.chunk_by(|a, b| a.statement == b.statement) {
            // Random signs give the diagonal exactly when the nodes share no children, as is usual.
            let (size, probes) = if statement.len() <= 8
                || statement.len() as f64 * target.cost() <= PROBING_WORK
                    && self.are_coupled(statement, rng)
            {
                (1, 1)
            } else {
                (statement.len(), 4)
            };
            for group in statement
                .chunks(size)
                .flat_map(|group| std::iter::repeat_n(group, probes))
            {
                let mut direction = vec![0.0; target.dimension()];
                group.iter().for_each(|rescaled| {
                    direction[rescaled.coordinate] = if rng.random() { 1.0 } else { -1.0 }
                });
                let product = self.curvature(&direction);
                group
                    .iter()
                    .map(|rescaled| rescaled.coordinate)
                    .for_each(|index| {
                        curvatures[index] += product[index] * direction[index] / probes as f64
                    });
            }
        }
        self.density.write_position(&mut self.memory, &self.point);
        let mut memory = self.memory.clone();
        for (rescaled, &prior) in target.rescaled.iter().zip(self.density.priors()) {
            let (index, cells) = (rescaled.coordinate, &mut memory[rescaled.tuning..][..2]);
            let fitted = rescaled.stand_in.fitted(
                prior,
                [cells[0], cells[1]],
                self.point[index],
                self.gradient[index],
                curvatures[index],
            );
            if fitted.iter().all(|number| number.is_finite()) {
                cells.copy_from_slice(&fitted);
            }
        }
        self.retune(memory);
    }

    /// Takes up another rescaling of the same values, unless rounding makes them impossible under it.
    fn retune(&mut self, memory: Vec<f64>) {
        let before = self.memory.clone();
        self.move_to(&memory);
        if !self.height().is_finite() {
            self.move_to(&before);
        }
    }
}
