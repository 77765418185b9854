// The script of each kind of analysis. Session says how a script is run, and what it may do.
#pragma once

#include "server/analysis/make_result.h"
#include "server/analysis/session.h"

namespace flexaladin::server {

// A model or a summary of the sites' tables, or custom objectives on a budget of rounds.
absl::StatusOr<v1::Result> FitModel(Session* session);

// A model or a summary with --epsilon, from noisy sums.
absl::StatusOr<v1::Result> AnalysePrivately(Session* session);

// Custom objectives, whose minimum is checked before the run is called converged.
absl::StatusOr<v1::Result> MinimiseObjectives(Session* session);

// Objectives with constraints of their own, by the interior-point method.
absl::StatusOr<v1::Result> SolveConstrained(Session* session);

// A model that is trained in mini-batches.
absl::StatusOr<v1::Result> TrainModel(Session* session);

}  // namespace flexaladin::server
