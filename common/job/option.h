// The form of a row in the table of a job's options, which job.h has.
#pragma once

#include <cmath>
#include <span>
#include <variant>

#include "absl/status/status.h"
#include "common/util/value_syntax.h"

namespace flexaladin {

struct JobOptions;

// The values of --param, by their keys.
using ParamMap = std::map<std::string, std::string>;

// The headings of --help, in its order. A command takes the options of some of them.
enum class OptionGroup {
  kModel,
  // More of the model, which `compare` does not take.
  kModelDetail,
  kInference,
  kPrivacy,
  kAlgorithm,
  kRounds,
  kWorkload,
  kData,
  // No flag sets these.
  kInternal,
};

// The numbers that an option may have besides its default.
struct NumberRange {
  // To follow "but must be"; null if any number will do.
  const char* rule = nullptr;
  double least = -INFINITY;
  double most = INFINITY;
};

struct OptionSpec {
  // A member of JobOptions, or a function that gives the syntax of an option which sets several.
  using Field = std::variant<std::string JobOptions::*, bool JobOptions::*, int JobOptions::*,
                             uint64_t JobOptions::*, double JobOptions::*,
                             std::optional<double> JobOptions::*, absl::Duration JobOptions::*,
                             std::vector<std::string> JobOptions::*, std::vector<int> JobOptions::*,
                             ParamMap JobOptions::*, ValueSyntax (*)(JobOptions*)>;

  // The flag without its dashes, which is also the key in a TOML file.
  std::string name() const;
  ValueSyntax SyntaxIn(JobOptions* job) const;
  bool is_list() const;

  OptionGroup group;
  // The flag and its placeholder, such as "--l2 X". A switch has no placeholder.
  const char* spec;
  Field field;
  const char* help;
  NumberRange range = {};
  // Whether only a model of rows takes it, and so not dispatch, opf or custom.
  bool needs_rows = false;
};

struct GivenOption {
  const OptionSpec* option;
  // As in ValueSyntax, and never empty.
  std::vector<std::string> values;
};

// Those of the options that a job does not leave at their defaults, in their order.
std::vector<GivenOption> GivenOptions(JobOptions job, std::span<const OptionSpec> options);

// --deadline: a time, or "auto".
ValueSyntax DeadlineSyntax(JobOptions* job);
// --late-answers: "drop" or "keep".
ValueSyntax LateAnswersSyntax(JobOptions* job);

// Checks each option's range, and that it suits a job without rows.
absl::Status CheckOptions(const JobOptions& job);

}  // namespace flexaladin
