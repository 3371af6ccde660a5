//! Takes starting points from one set of sweeps to another.

use rand::Rng as _;

use super::{Climber, Origin};
use crate::graph::{Model, NOISE_INPUT};
use crate::math::Rng;
use crate::sampler::recorder::Recorder;
use crate::sampler::sweep::{Strategy, Sweeps};

/// Origins for other sweeps, at the same modes. `None` if those cannot start there.
pub fn carry(
    model: &Model,
    origins: &[Origin],
    from: &Sweeps,
    sweeps: &Sweeps,
    rng: &mut Rng,
) -> Option<Vec<Origin>> {
    let mut recorder = Recorder::new(model, from, &model.position_quantities());
    let origin = |origin: &Origin| {
        let (mut state, mut memory) = (origin.memory.clone(), vec![0.0; sweeps.memory]);
        state[NOISE_INPUT] = f64::from(rng.random::<u32>());
        recorder.record_memory(&state, &mut memory[..model.inputs.len()]);
        let mut peaks = Vec::new();
        for sweep in &sweeps.stages {
            sweeps
                .cuts
                .iter()
                .for_each(|cuts| cuts.copy(&mut memory, &mut cuts.scratch()));
            let mut peak = None;
            if let Some(target) = &sweep.target {
                let top =
                    peak.insert(Climber::new(model, &sweeps.joint, target, &memory).climb(rng)?);
                // Embedded counts end the climb as reals, so there only its tuning is taken.
                let first = if sweeps.strategy == Strategy::Embedded {
                    model.inputs.len()
                } else {
                    0
                };
                memory[first..].copy_from_slice(&top.memory[first..]);
            }
            peaks.push(peak);
        }
        Some(Origin { memory, peaks })
    };
    origins.iter().map(origin).collect()
}
