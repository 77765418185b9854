#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace flexaladin {
namespace v1 {
class Task;
}

// "linear, logistic, ... or custom".
std::string ModelNames();

// What to fit, and the rules of the rounds. Nearly each field is the flag of the same name.
struct Job {
  // One of ModelNames.
  std::string model;
  // Empty for labelled samples.
  std::string formula;
  // A column that the formula's dot leaves out.
  std::string site_column;
  // The outcome's level that counts as the event; if empty, it is told from the levels' names.
  std::string event;
  // Empty for the model's usual one.
  std::string link;
  // Expressions: the rows to use, and their weights.
  std::string subset;
  std::string weights;
  // "model", "robust", or empty to do as R does.
  std::string errors;
  std::string cluster;
  bool term_tests = false;
  bool per_site = false;
  // "sites", or empty.
  std::string validate;
  bool secure_aggregation = false;
  double time_step = 0;
  double l2 = 0;
  double l1 = 0;
  // The widths of a neural network's hidden layers.
  std::vector<int> hidden;
  std::optional<double> demand;
  // On a hub: which of each site's data sets, and which sites if not all.
  std::string dataset;
  std::vector<std::string> only_sites;

  // Each of these is chosen to suit the problem if it is empty or 0.
  std::string algorithm;
  std::string hessian;
  double rho = 0;
  double relaxation = 0;
  int epochs = 0;
  int batch_size = 0;
  double step_size = 0;

  int agents = 0;
  // The run starts once this many have joined; 0 means all of them.
  int min_agents = 0;
  // If not empty, the only names under which a site may join.
  std::vector<std::string> allow_sites;
  // End the run when any site reports a failure, instead of waiting for it to be mended.
  bool fail_fast = false;

  // Go on without a site whose own rules refuse the job.
  bool allow_refusals = false;
  // The probability that a site is polled in a round.
  double participation = 1;
  uint64_t seed = 1;
  absl::Duration deadline = absl::Seconds(30);
  // If not, a run that trains waits far longer.
  bool deadline_given = false;
  // Follow the sites' answer times instead. `deadline` then bounds only the wait for a silent site.
  bool auto_deadline = false;
  // Use an answer that missed its deadline in the next round, instead of dropping it.
  bool keep_late_answers = false;
  // How long to wait when only absent sites hold the run up.
  absl::Duration patience = absl::Minutes(10);

  double tolerance = 1e-7;
  // If 0, it suits the algorithm.
  int max_rounds = 0;
  // If positive, spend exactly this many rounds and do not stop at convergence.
  int rounds = 0;
};

// Whether the model is one of rows, and not dispatch or custom.
inline bool FitsTable(const Job& job) { return job.model != "dispatch" && job.model != "custom"; }

// Checks every field, and returns the part of the job that agents are told. An error gives the
// flag, its value and the rule.
absl::StatusOr<v1::Task> MakeTask(const Job& job);

// "logistic model: y ~ a, with --l2 0.1", for a task from anywhere.
std::string TaskTitle(const v1::Task& task);

// MakeTask, for callers that want only its verdict.
absl::Status CheckJob(const Job& job);

}  // namespace flexaladin
