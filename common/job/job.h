#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/job/algorithm_names.h"
#include "common/job/option.h"

namespace flexaladin {
namespace v1 {
class EarlierModel;
class Task;
}  // namespace v1
struct StartingPoint;

// "linear, logistic, ... or custom".
std::string ModelNames();

// The settings of one analysis: what to fit, and the rules of the rounds. kJobOptions below says
// what each member means.
struct JobOptions {
  std::string model;
  std::string formula;
  std::string site_column;
  std::string event;
  std::string link;
  std::string subset;
  std::string weights;
  ParamMap derived;
  ParamMap labels;
  std::string errors;
  std::string cluster;
  bool term_tests = false;
  bool per_site = false;
  std::string effect_of;
  bool ph_test = false;
  std::string validate;
  std::vector<std::string> thresholds;
  int impute = 0;
  bool secure_aggregation = false;
  double epsilon = 0;
  double delta = 0;
  ParamMap bounds;
  double time_step = 0;
  double horizon = 0;
  std::string baseline;
  std::string ties;
  std::vector<std::string> split_at;
  double l2 = 0;
  double l1 = 0;
  bool standardize = false;
  std::vector<std::string> l1_path;
  std::string folds;
  std::vector<int> hidden;
  std::optional<double> demand;
  std::string dataset;
  std::vector<std::string> only_sites;
  std::string workload;
  ParamMap params;
  std::string start_from;

  // Each of these is chosen to suit the problem if it is empty or 0.
  std::string algorithm;
  std::string hessian;
  double rho = 0;
  double relaxation = 0;
  int epochs = 0;
  int batch_size = 0;
  double step_size = 0;

  // These six are no options of the analysis: the command or the hub that runs it sets them.
  int agents = 0;
  // The run starts once this many have joined; 0 means all of them.
  int min_agents = 0;
  // If not empty, the only names under which a site may join.
  std::vector<std::string> allow_sites;
  // End the run when any site reports a failure, instead of waiting for it to be mended.
  bool fail_fast = false;
  // What `start_from` refers to, or null.
  std::shared_ptr<const StartingPoint> start;
  // The analyses behind predict(), as in TableTask.earlier.
  std::vector<std::shared_ptr<const v1::EarlierModel>> earlier;

  bool allow_refusals = false;
  double participation = 1;
  uint64_t seed = 1;
  absl::Duration deadline = absl::Seconds(30);
  bool deadline_given = false;
  // With --deadline auto, `deadline` bounds only the wait for a silent site.
  bool auto_deadline = false;
  bool keep_late_answers = false;
  absl::Duration patience = absl::Minutes(10);

  double tolerance = 1e-7;
  int max_rounds = 0;
  int rounds = 0;
  int steps = 0;
  absl::Duration step_deadline;
};

// The deadline of a run that trains, unless one is given. An epoch can take any time, and no round
// waits for a site whose link has died.
inline constexpr absl::Duration kTrainingDeadline = absl::Hours(1);

// The table of options. A row gives the flag, its environment variable, its key in job and study
// files, its help and reference, its check, its place in a stored study, and its line in what a
// site's staff approve. To add an option, add its member above and its row here.
inline constexpr auto kOptionTable = [] {
  using enum OptionGroup;
  constexpr double kTiny = std::numeric_limits<double>::denorm_min();
  constexpr NumberRange kAny;
  constexpr NumberRange kCount{"at least 1", 1};
  constexpr NumberRange kPositive{"above 0", kTiny};
  constexpr NumberRange kPenalty{"from 0 to 1e30", 0, 1e30};
  constexpr bool kOfRows = true;
  return std::to_array<OptionSpec>({
      {kModel, "--model NAME", &JobOptions::model, "The model"},
      {kModel, "--formula TEXT", &JobOptions::formula,
       "Such as 'y ~ age + factor(stage)', or 'y ~ .'", kAny, kOfRows},
      {kModel, "--event LEVEL", &JobOptions::event, "The outcome's level that is the event"},
      {kModel, "--link NAME", &JobOptions::link,
       "probit, cloglog, log or identity, if not the model's usual", kAny, kOfRows},
      {kModel, "--subset TEXT", &JobOptions::subset,
       "The rows to use, such as 'age >= 18 & sex == \"F\"'", kAny, kOfRows},
      {kModel, "--weights TEXT", &JobOptions::weights,
       "Each row's weight: a column, or an expression", kAny, kOfRows},
      {kModel, "--derived NAME=TEXT", &JobOptions::derived,
       "An expression that can be used as a column", kAny, kOfRows},
      {kModel, "--l2 X", &JobOptions::l2, "Adds X/2 |b|^2 to the mean loss; the intercept is free",
       kPenalty, kOfRows},
      {kModel, "--l1 X", &JobOptions::l1,
       "Adds X |b|_1 likewise, which sets coefficients to exactly 0", kPenalty, kOfRows},
      {kModelDetail, "--standardize", &JobOptions::standardize,
       "Penalise each coefficient per standard deviation of its column, as glmnet does", kAny,
       kOfRows},
      {kModelDetail,
       "--l1-path X",
       &JobOptions::l1_path,
       "Values of --l1, of which cross-validation picks one",
       {"above 0 and at most 1e30", kTiny, 1e30},
       kOfRows},
      {kModelDetail, "--folds WHAT", &JobOptions::folds,
       "sites: each is a fold of that cross-validation", kAny, kOfRows},
      {kModelDetail,
       "--impute M",
       &JobOptions::impute,
       "Fill in the terms' missing values M times, and pool the fits by Rubin's rules",
       {"from 2 to 200", 2, 200},
       kOfRows},
      {kModelDetail, "--label NAME=TEXT", &JobOptions::labels,
       "What tables and figures call a column", kAny, kOfRows},
      {kModelDetail, "--hidden N", &JobOptions::hidden,
       "The widths of the hidden layers of mlp [64]", kAny, kOfRows},
      {kModelDetail,
       "--demand X",
       &JobOptions::demand,
       "What the generators of --model dispatch must supply",
       {"at most 1e80", -1e80, 1e80}},
      {kModelDetail, "--time-step X", &JobOptions::time_step,
       "Times are rounded up to multiples of this, for curves and for whatever else pools risk "
       "sets",
       kPositive, kOfRows},
      {kModelDetail, "--baseline KIND", &JobOptions::baseline,
       "A Cox model's baseline hazard: sites, for one each, or common", kAny, kOfRows},
      {kModelDetail, "--ties NAME", &JobOptions::ties, "efron or breslow", kAny, kOfRows},
      {kModelDetail, "--split-at T", &JobOptions::split_at,
       "Cuts follow-up at these times, and gives the column 'period', from 1", kPositive, kOfRows},
      {kModelDetail, "--horizon T", &JobOptions::horizon,
       "Adds each curve's restricted mean up to this time, and its rate", kPositive, kOfRows},

      {kInference, "--errors KIND", &JobOptions::errors,
       "model, robust for sandwich errors, or stacked for weights from an earlier model", kAny,
       kOfRows},
      {kInference, "--cluster COLUMN", &JobOptions::cluster,
       "Robust errors for rows that come in clusters", kAny, kOfRows},
      {kInference, "--term-tests", &JobOptions::term_tests,
       "A test of each term: by the likelihood ratio, or Wald's with robust errors", kAny, kOfRows},
      {kInference, "--effect-of COLUMN", &JobOptions::effect_of,
       "The mean prediction if every row had each of its levels", kAny, kOfRows},
      {kInference, "--ph-test", &JobOptions::ph_test,
       "A test of proportional hazards for each term", kAny, kOfRows},
      {kInference, "--per-site", &JobOptions::per_site,
       "Each site's own fit, and how much they differ", kAny, kOfRows},
      {kInference, "--validate WHAT", &JobOptions::validate,
       "sites: each scores the model fitted without it", kAny, kOfRows},
      {kInference,
       "--thresholds P",
       &JobOptions::thresholds,
       "Risks at which --validate gives the net benefit",
       {"between 0 and 1", kTiny, 1 - 1e-16},
       kOfRows},
      {kInference, "--allow-refusals", &JobOptions::allow_refusals,
       "Go on without sites whose own rules refuse", kAny, kOfRows},

      {kPrivacy, "--secure-aggregation", &JobOptions::secure_aggregation,
       "Mask all numbers, so that only the sums of groups of sites can be read"},
      {kPrivacy,
       "--epsilon E",
       &JobOptions::epsilon,
       "Add noise for differential privacy, at this cost to each site's budget",
       {"from 0.001 to 1000", 1e-3, 1e3},
       kOfRows},
      {kPrivacy,
       "--delta D",
       &JobOptions::delta,
       "The delta that goes with it [1e-6]",
       {"from 1e-30 to 0.01", 1e-30, 0.01},
       kOfRows},
      {kPrivacy, "--bounds NAME=LOW:HIGH", &JobOptions::bounds,
       "With --epsilon, the range to which each number is clipped", kAny, kOfRows},

      {kAlgorithm, "--algorithm NAME", &JobOptions::algorithm, kAlgorithmNames},
      {kAlgorithm, "--hessian NAME", &JobOptions::hessian, kHessianNames},
      {kAlgorithm,
       "--rho X",
       &JobOptions::rho,
       "A scalar curvature, for each row",
       {"above 0 and at most 1e30", kTiny, 1e30}},
      {kAlgorithm,
       "--relaxation X",
       &JobOptions::relaxation,
       "How far a stored report moves towards a new one",
       {"from 0.1 to 1", 0.1, 1}},
      {kAlgorithm, "--epochs N", &JobOptions::epochs,
       "Local passes over the rows, for fedavg, mlp and training", kCount},
      {kAlgorithm, "--step-size X", &JobOptions::step_size, "The length of their gradient steps",
       kPositive},
      {kAlgorithm, "--batch-size N", &JobOptions::batch_size,
       "Rows in each of those steps, for mlp and training", kCount},

      {kRounds, "--deadline TIME", DeadlineSyntax,
       "A later answer counts as lost; 'auto' follows the sites' answer times. Training waits 1h "
       "unless this is given"},
      {kRounds, "--late-answers NAME", LateAnswersSyntax,
       "What to do with an answer after its deadline: drop, keep"},
      {kRounds, "--patience TIME", &JobOptions::patience, "How long to wait for absent sites"},
      {kRounds,
       "--participation P",
       &JobOptions::participation,
       "The chance that a site is polled in a round",
       {"above 0 and at most 1", kTiny, 1}},
      {kRounds, "--seed N", &JobOptions::seed, "Decides every random choice"},
      {kRounds,
       "--tolerance X",
       &JobOptions::tolerance,
       "How closely the sites must agree",
       {"between 0 and 1", kTiny, 1 - 1e-16}},
      {kRounds, "--max-rounds N", &JobOptions::max_rounds,
       "Give up after this many: 500 with exact Hessians, 2000 for interior-point, or else 20000",
       kCount},
      {kRounds, "--rounds N", &JobOptions::rounds,
       "Spend exactly this many rounds, converged or not", kCount},
      {kRounds, "--steps N", &JobOptions::steps,
       "Solve this many custom problems in turn, each from the last one's solution, as in model "
       "predictive control",
       kCount},
      {kRounds, "--step-deadline TIME", &JobOptions::step_deadline,
       "End each of the --steps this long after its first answer, with the best iterate so far"},

      {kWorkload, "--workload NAME", &JobOptions::workload,
       "Which of each site's programs serves --model custom"},
      {kWorkload, "--param KEY=VALUE", &JobOptions::params,
       "What that program gets in FLEXALADIN_PARAMS"},
      {kWorkload, "--start-from JOB", &JobOptions::start_from,
       "Begin at the solution or weights of ID, of ID/ANALYSIS, or of an earlier analysis of this "
       "study"},

      {kData, "--dataset NAME", &JobOptions::dataset,
       "Which of each site's data sets, if it has several"},
      {kData, "--only-sites NAME", &JobOptions::only_sites,
       "The sites to use, if not all of the hub's"},
      {kInternal, "--site-column NAME", &JobOptions::site_column,
       "A column that the formula's dot leaves out"},
  });
}();

// Whether the model is one of rows, and not dispatch, opf or custom.
inline bool FitsTable(const JobOptions& job) {
  return job.model != "dispatch" && job.model != "opf" && job.model != "custom";
}

// Checks every field, and returns the part of the job that agents are told. An error gives the
// flag, its value and the rule.
absl::StatusOr<v1::Task> MakeTask(const JobOptions& job);

// "logistic model: y ~ a, with --l2 0.1", for a task from anywhere.
std::string TaskTitle(const v1::Task& task);

// MakeTask, for callers that want only its verdict. Each predict() must have its earlier model.
absl::Status CheckJob(const JobOptions& job);

}  // namespace flexaladin
