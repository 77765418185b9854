#include "cli/flags.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cli/exit.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

std::string FlagOf(const std::string& spec) { return spec.substr(0, spec.find(' ')); }
std::string PlaceholderOf(const std::string& spec) { return spec.substr(spec.find(' ') + 1); }

}  // namespace

Flags::Flags(const std::string& command, const std::string& description)
    : app_(std::make_unique<CLI::App>(description, "flexaladin " + command)) {
  app_->get_formatter()->column_width(30);
  app_->set_config("--config", "", "A TOML file of flags, such as: max-rounds = 50")
      ->type_name("FILE");
  app_->allow_config_extras(CLI::config_extras_mode::error);
  AddChoice(
      "--log-level", {"info", "warning", "error", "off", "debug"},
      [](int index) {
        constexpr std::array kLevels = {Severity::kInfo, Severity::kWarning, Severity::kError,
                                        Severity::kOff, Severity::kDebug};
        SetLogLevel(kLevels.at(index));
      },
      "The least severe messages to show");
  Section("");
  AddParsed("--format-version N", "", "The version of a --config file's format",
            "1, the only version that this release reads",
            [](const std::string& text) { return text == "1"; });
  Section("Options");
}

Flags::~Flags() = default;

void Flags::AddParsed(const std::string& spec, const std::string& shown_default,
                      const std::string& help, const std::string& rule,
                      const std::function<bool(const std::string&)>& parse) {
  const auto on_value = [=](const CLI::results_t& values) {
    if (parse(values.back())) return true;
    throw CLI::ValidationError(
        absl::StrCat(FlagOf(spec), " is ", Quoted(values.back()), ", but must be ", rule));
  };
  const std::string suffix = shown_default.empty() ? "" : " [" + shown_default + "]";
  app_->add_option(FlagOf(spec), CLI::callback_t(on_value), help + suffix)
      ->type_name(PlaceholderOf(spec))
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast)
      ->group(section_);
}

void Flags::Add(const std::string& spec, std::string* target, const std::string& help) {
  AddParsed(spec, *target, help, "given a value", [=](const std::string& text) {
    *target = text;
    return !text.empty();
  });
}

void Flags::Add(const std::string& spec, double* target, const std::string& help) {
  AddParsed(spec, absl::StrCat(*target), help, "a number", [=](const std::string& text) {
    *target = ParseNumber(text).value_or(NAN);
    return std::isfinite(*target);
  });
}

void Flags::Add(const std::string& spec, uint64_t* target, const std::string& help) {
  AddParsed(spec, absl::StrCat(*target), help, "a whole number, 0 or more",
            [=](const std::string& text) { return absl::SimpleAtoi(text, target); });
}

void Flags::Add(const std::string& spec, int* target, const std::string& help) {
  AddParsed(
      spec, *target == 0 ? "" : absl::StrCat(*target), help, "a whole number, 1 or more",
      [=](const std::string& text) { return absl::SimpleAtoi(text, target) && *target >= 1; });
}

void Flags::Add(const std::string& spec, absl::Duration* target, const std::string& help) {
  AddParsed(spec, Brief(*target), help, "a time with its unit, such as 200ms, 30s or 10m",
            [=](const std::string& text) {
              return absl::ParseDuration(text, target) && *target >= absl::ZeroDuration() &&
                     *target != absl::InfiniteDuration();
            });
}

void Flags::Add(const std::string& spec, std::vector<std::string>* target,
                const std::string& help) {
  app_->add_option(FlagOf(spec), *target, help)->type_name(PlaceholderOf(spec))->group(section_);
}

void Flags::Add(const std::string& spec, bool* target, const std::string& help) {
  app_->add_flag(spec, *target, help)->group(section_);
}

void Flags::AddChance(const std::string& spec, double* target, const std::string& help) {
  AddParsed(spec, "", help, "at least 0 and below 1", [=](const std::string& text) {
    *target = ParseNumber(text).value_or(NAN);
    return *target >= 0 && *target < 1;
  });
}

void Flags::AddChoice(const std::string& flag, const std::vector<std::string>& choices,
                      const std::function<void(int)>& set, const std::string& help) {
  const std::string list = absl::StrJoin(choices, ", ");
  AddParsed(flag + " NAME", choices.front(), help + ": " + list, "one of " + list,
            [=](const std::string& text) {
              const auto found = std::ranges::find(choices, text);
              if (found != choices.end()) set(static_cast<int>(found - choices.begin()));
              return found != choices.end();
            });
}

void Flags::Require(const std::string& flag) {
  CLI::Option* const option = app_->get_option(flag);
  option->description(option->get_description() + " (required)");
  required_.push_back(flag);
}

std::optional<int> Flags::Parse(const Arguments& arguments) {
  const std::string hint = "; see '" + app_->get_name() + " --help'";
  try {
    app_->parse(Arguments(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    std::cout << app_->help();
    return kExitSuccess;
  } catch (const CLI::ConfigError& error) {
    return UsageError(Invalid(
        "--config ", Quoted(app_->get_config_ptr()->as<std::string>()), ": ",
        absl::StrReplaceAll(error.what(), {{"INI was not able to parse", "there is no flag"}}),
        hint));
  } catch (const CLI::Error& error) {
    return UsageError(Invalid(error.what(), hint));
  }
  // Checked here, so that a misspelt flag is reported as such and not as a missing one.
  for (const std::string& flag : required_) {
    if (!Given(flag)) return UsageError(Invalid(flag, " is required", hint));
  }
  return std::nullopt;
}

bool Flags::Given(const std::string& flag) const { return app_->count(flag) > 0; }

}  // namespace flexaladin
