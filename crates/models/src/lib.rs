//! The built-in models of Quadrat. `birth_death` and `point_pattern` hold what several of them share.

mod birth_death;
mod census;
mod cox_birth;
mod dunes;
mod growth_interaction;
mod immigration_death;
mod lifetime;
mod log_linear;
mod normal;
mod point_pattern;
mod stochastic_growth;
mod tessellation;
#[cfg(test)]
mod testing;
mod thomas;

use quadrat_core::Models;

/// Every built-in model.
pub fn built_in() -> Models {
    let mut models = Models::default();
    normal::register(&mut models);
    lifetime::register(&mut models);
    census::register(&mut models);
    immigration_death::register(&mut models);
    growth_interaction::register(&mut models);
    stochastic_growth::register(&mut models);
    thomas::register(&mut models);
    log_linear::register(&mut models);
    cox_birth::register(&mut models);
    dunes::register(&mut models);
    tessellation::register(&mut models);
    models
}
