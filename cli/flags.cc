#include "cli/flags.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "cli/config_file.h"
#include "cli/exit.h"
#include "cli/list_items.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

std::string FlagOf(const std::string& spec) { return spec.substr(0, spec.find(' ')); }
std::string PlaceholderOf(const std::string& spec) { return spec.substr(spec.find(' ') + 1); }

// --max-rounds is FLEXALADIN_MAX_ROUNDS.
std::string VariableOf(const std::string& spec) {
  return "FLEXALADIN_" +
         absl::StrReplaceAll(absl::AsciiStrToUpper(FlagOf(spec).substr(2)), {{"-", "_"}});
}

std::string Environment(const std::string& spec) {
  const char* const value = std::getenv(VariableOf(spec).c_str());
  return value == nullptr ? "" : value;
}

[[noreturn]] void Reject(const std::string& spec, const std::string& value,
                         const std::string& rule) {
  throw CLI::ValidationError(absl::StrCat(
      FlagOf(spec),
      !value.empty() && value == Environment(spec) ? " (from " + VariableOf(spec) + ")" : "",
      " is ", Quoted(value), ", but must be ", rule));
}

std::string WithDefault(const std::string& help, const ValueSyntax& syntax) {
  return syntax.shown.empty() ? help : absl::StrCat(help, " [", syntax.shown, "]");
}

bool ParseChance(const std::string& text, double* chance) {
  return SyntaxOf(chance).parse(text) && *chance >= 0 && *chance < 1;
}

// Refuses a flag that is given twice with different values, since one would be dropped in silence.
void RefuseIfTheyDiffer(const std::string& spec, const std::vector<std::string>& values) {
  const auto differing = std::ranges::adjacent_find(values, [](const auto& a, const auto& b) {
    return a != b && !(ParseNumber(a) && ParseNumber(a) == ParseNumber(b));
  });
  if (differing == values.end()) return;
  throw CLI::ValidationError(
      absl::StrCat(FlagOf(spec), " is given twice, as ", Quoted(differing[0]), " and as ",
                   Quoted(differing[1]), spec.starts_with("--subset") ? "; join them with &" : ""));
}

// Hands CLI11 the settings of a --config file.
class ConfigReader final : public CLI::Config {
 public:
  explicit ConfigReader(const CLI::App* app) : app_(app) {}

  std::vector<CLI::ConfigItem> from_config(std::istream& input) const override {
    const absl::StatusOr<std::vector<Setting>> settings =
        ParseConfig(std::string(std::istreambuf_iterator<char>(input), {}));
    if (!settings.ok()) throw CLI::ConfigError(std::string(settings.status().message()));
    std::vector<CLI::ConfigItem> read;
    for (const Setting& setting : *settings) Add(setting, &read);
    return read;
  }

  // No command writes such a file.
  std::string to_config(const CLI::App*, bool, bool, std::string) const override { return ""; }

 private:
  void Add(const Setting& setting, std::vector<CLI::ConfigItem>* read) const {
    const std::string& name = setting.name;
    const std::vector<std::string>& values = setting.values;
    const CLI::Option* const option =
        app_->get_option_no_throw(absl::StartsWith(name, "--") ? name : "--" + name);
    if (option == nullptr) throw CLI::ConfigError("there is no flag " + Printable(name));
    const bool single = option->get_items_expected_max() <= 1;
    if (single && values.size() != 1)
      throw CLI::ConfigError(name + " takes one value; put one with spaces or commas in quotes");
    // To the flag an empty list means no limit, which is the opposite.
    if (values.empty() && absl::StartsWith(name, "allow-"))
      throw CLI::ConfigError(name + " is empty, which would allow nothing");
    const auto earlier = std::ranges::find(*read, name, &CLI::ConfigItem::name);
    if (earlier == read->end()) {
      if (!values.empty()) read->push_back({.name = name, .inputs = values});
      return;
    }
    // As in format 1: a key adds to the one just before it, and any other repeat is ignored.
    const bool adjacent = earlier + 1 == read->end();
    if (adjacent && single) earlier->inputs.clear();
    if (adjacent) earlier->inputs.insert(earlier->inputs.end(), values.begin(), values.end());
    if (single || !adjacent) {
      Log(Severity::kWarning, absl::StrCat("--config sets ", name, " twice; ",
                                           Quoted(absl::StrJoin(earlier->inputs, ",")), " holds"));
    }
  }

  const CLI::App* app_;
};

}  // namespace

Flags::Flags(const std::string& command, const std::string& description)
    : app_(std::make_unique<CLI::App>(description, "flexaladin " + command)) {
  app_->get_formatter()->column_width(30);
  app_->footer(
      "Each flag can also be set in the environment: --log-level as FLEXALADIN_LOG_LEVEL.");
  const std::string config = Environment("--config");
  app_->set_config("--config", config, "A TOML file of flags, such as: max-rounds = 50",
                   !config.empty())
      ->type_name("FILE");
  app_->config_formatter(std::make_shared<ConfigReader>(app_.get()));
  AddChoice(
      "--log-level", {"info", "warning", "error", "off", "debug"},
      [](int index) {
        constexpr std::array kLevels = {Severity::kInfo, Severity::kWarning, Severity::kError,
                                        Severity::kOff, Severity::kDebug};
        SetLogLevel(kLevels.at(index));
      },
      "The least severe messages to show");
  AddChoice(
      "--log-format", {"text", "json"}, [](int index) { SetJsonLogs(index == 1); },
      "The form of those messages");
  Section("");
  AddParsed("--format-version N",
            {.rule = "1, the only version that this release reads",
             .parse = [](const std::string& text) { return text == "1"; }},
            "The version of a --config file's format");
  Section("Options");
}

Flags::~Flags() = default;

void Flags::AddParsed(const std::string& spec, const ValueSyntax& syntax, const std::string& help) {
  const auto on_value = [=](const CLI::results_t& values) {
    RefuseIfTheyDiffer(spec, values);
    if (!syntax.parse(values.back())) Reject(spec, values.back(), syntax.rule);
    return true;
  };
  app_->add_option(FlagOf(spec), CLI::callback_t(on_value), WithDefault(help, syntax))
      ->type_name(PlaceholderOf(spec))
      ->envname(VariableOf(spec))
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->group(section_);
}

void Flags::Add(const std::string& spec, std::vector<std::string>* target,
                const std::string& help) {
  const auto on_values = [=](const std::vector<std::string>& values) {
    *target = values;
    if (values == std::vector{Environment(spec)}) *target = absl::StrSplit(values[0], ',');
  };
  AddValues(spec, help, on_values);
}

void Flags::Add(const std::string& spec, std::map<std::string, std::string>* target,
                const std::string& help) {
  const auto on_values = [=](const std::vector<std::string>& values) {
    std::map<std::string, std::string> given;
    const ValueSyntax syntax = SyntaxOf(&given);
    for (const std::string& value : values) {
      if (!syntax.parse(value)) Reject(spec, value, syntax.rule);
    }
    given.merge(*target);
    target->swap(given);
  };
  AddValues(spec, help, on_values);
}

void Flags::AddValues(const std::string& spec, const std::string& help,
                      const std::function<void(const std::vector<std::string>&)>& on_values) {
  // With any limit above 2^25, or a vector as its target, CLI11 takes the brackets off every value.
  constexpr int kMostValues = 1 << 20;
  const auto on_results = [=](const CLI::results_t& values) {
    on_values(WithoutListBrackets(values));
    return true;
  };
  app_->add_option(FlagOf(spec), CLI::callback_t(on_results), help)
      ->expected(1, kMostValues)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->type_name(PlaceholderOf(spec) + " ...")
      ->envname(VariableOf(spec))
      ->group(section_);
}

void Flags::AddEach(const std::string& spec, const std::string& help, const std::string& rule,
                    const std::function<bool(const std::string&)>& parse) {
  const auto on_values = [=](const std::vector<std::string>& values) {
    for (const std::string& value : values) {
      if (!parse(value)) Reject(spec, value, rule);
    }
  };
  AddValues(spec, help, on_values);
}

void Flags::AddItems(const std::string& spec, const ValueSyntax& syntax,
                     const std::function<void()>& clear, const std::string& help) {
  const auto on_values = [=](const std::vector<std::string>& values) {
    clear();
    for (const std::string& value : values) {
      for (const absl::string_view item : SplitOutsideQuotes(value, ',')) {
        if (!syntax.parse(std::string(UnquotedItem(item)))) Reject(spec, value, syntax.rule);
      }
    }
  };
  AddValues(spec, WithDefault(help, syntax), on_values);
}

void Flags::AddChances(const std::string& spec, std::vector<double>* target,
                       const std::string& help) {
  const auto parse = [=](const std::string& text) {
    return ParseChance(text, &target->emplace_back());
  };
  AddItems(
      spec,
      {{}, absl::StrJoin(*target, ","), "a list of numbers, each at least 0 and below 1", parse},
      [=] { target->clear(); }, help);
}

void Flags::Add(const std::string& spec, bool* target, const std::string& help) {
  const auto on_results = [=](const CLI::results_t& values) {
    std::vector<std::string> truths;
    for (const std::string& value : values) {
      if (!CLI::detail::lexical_cast(value, *target)) Reject(spec, value, "true or false");
      truths.emplace_back(*target ? "true" : "false");
    }
    RefuseIfTheyDiffer(spec, truths);
    return true;
  };
  app_->add_option(spec, CLI::callback_t(on_results), help)
      ->expected(0)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->envname(VariableOf(spec))
      ->group(section_);
}

void Flags::AddChance(const std::string& spec, double* target, const std::string& help) {
  const auto parse = [=](const std::string& text) { return ParseChance(text, target); };
  AddParsed(spec, {.rule = "at least 0 and below 1", .parse = parse}, help);
}

void Flags::AddChoice(const std::string& flag, const std::vector<std::string>& choices,
                      const std::function<void(int)>& set, const std::string& help) {
  const std::string list = absl::StrJoin(choices, ", ");
  const auto parse = [=](const std::string& text) {
    const auto found = std::ranges::find(choices, text);
    if (found != choices.end()) set(static_cast<int>(found - choices.begin()));
    return found != choices.end();
  };
  AddParsed(flag + " NAME", {{}, choices.front(), "one of " + list, parse}, help + ": " + list);
}

void Flags::AddJobId(uint32_t* target, const std::string& help) {
  const auto on_value = [=](const CLI::results_t& values) {
    if (absl::SimpleAtoi(values.back(), target) && *target > 0) return true;
    throw CLI::ValidationError(
        absl::StrCat("ID is ", Quoted(values.back()), ", but must be a job's number"));
  };
  app_->add_option("ID", CLI::callback_t(on_value), help)->type_name("");
}

void Flags::Require(const std::string& flag, const std::string& excused_by) {
  CLI::Option* const option = app_->get_option(flag);
  option->description(absl::StrCat(option->get_description(), " (required",
                                   excused_by.empty() ? "" : " without ", excused_by, ")"));
  required_.emplace_back(flag, excused_by);
}

absl::Status Flags::Parse(const Arguments& arguments) {
  const std::string hint = "; see '" + app_->get_name() + " --help'";
  try {
    app_->parse(Arguments(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    // The footer says it once for all flags.
    for (CLI::Option* const option : app_->get_options()) option->envname("");
    std::cout << app_->help();
    return ExitWith(kExitSuccess);
  } catch (const CLI::ConfigError& error) {
    return AsUsageError(Invalid("--config ",
                                Quoted(Given("--config") ? app_->get_config_ptr()->as<std::string>()
                                                         : Environment("--config")),
                                ": ", error.what(), hint));
  } catch (const CLI::Error& error) {
    return AsUsageError(Invalid(error.what(), hint));
  }
  // Checked here, so that a misspelt flag is reported as such and not as a missing one.
  for (const auto& [flag, excused_by] : required_) {
    const std::vector<std::string> excuses = absl::StrSplit(excused_by, " or ");
    if (!Given(flag) &&
        std::ranges::none_of(excuses, [&](const std::string& each) { return Given(each); }))
      return AsUsageError(Invalid(flag, " is required", hint));
  }
  return absl::OkStatus();
}

bool Flags::Given(const std::string& flag) const {
  const CLI::Option* const option = flag.empty() ? nullptr : app_->get_option_no_throw(flag);
  return option != nullptr && option->count() > 0;
}

absl::Status Flags::Set(const std::string& name, const std::vector<std::string>& values) {
  CLI::Option* const option = app_->get_option_no_throw("--" + name);
  // The flags that every command has are about the process.
  if (option == nullptr || option->get_group() == "Options")
    return absl::NotFoundError("there is no flag " + Quoted(name));
  if (option->get_items_expected_max() <= 1 && values.size() != 1)
    return Invalid(name, " takes one value");
  try {
    option->clear();
    option->add_result(values);
    option->run_callback();
  } catch (const CLI::Error& error) {
    return Invalid(error.what());
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::cli
