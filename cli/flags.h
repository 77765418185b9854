#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "common/util/value_syntax.h"

namespace CLI {
class App;
}

namespace flexaladin::cli {

using Arguments = std::vector<std::string>;

// The flags of one subcommand, from the command line, a --config file or FLEXALADIN_* variables, in
// that order. Only a list may be given twice with different values. It wraps CLI11, which is too
// slow to compile in every file. A target's value at the time of Add is its default.
class Flags {
 public:
  Flags(const std::string& command, const std::string& description);
  ~Flags();

  // The heading under which --help lists the flags that follow; "" hides them.
  void Section(const std::string& heading) { section_ = heading; }

  // `spec` is the flag and its placeholder, such as "--out DIR". SyntaxOf says what each type
  // takes.
  template <typename Value>
  void Add(const std::string& spec, Value* target, const std::string& help) {
    AddParsed(spec, SyntaxOf(target), help);
  }
  // A switch, with no placeholder.
  void Add(const std::string& spec, bool* target, const std::string& help);
  // Several values, each taken whole.
  void Add(const std::string& spec, std::vector<std::string>* target, const std::string& help);
  // Several KEY=VALUE, each taken whole. They replace only those keys in the target.
  void Add(const std::string& spec, std::map<std::string, std::string>* target,
           const std::string& help);
  // A list, whose items may also be separated by commas. An item that holds a comma stands in
  // double quotes.
  template <typename Item>
  void AddList(const std::string& spec, std::vector<Item>* target, const std::string& help) {
    AddItems(
        spec, SyntaxOf(target), [target] { target->clear(); }, help);
  }
  void AddChances(const std::string& spec, std::vector<double>* target, const std::string& help);
  // A probability that is below 1.
  void AddChance(const std::string& spec, double* target, const std::string& help);
  // A flag that takes one of `choices`, the first by default; `set` gets its index.
  void AddChoice(const std::string& flag, const std::vector<std::string>& choices,
                 const std::function<void(int)>& set, const std::string& help);
  void AddParsed(const std::string& spec, const ValueSyntax& syntax, const std::string& help);
  // A flag with several values. `parse` says whether one is valid, and `rule` what would be.
  void AddEach(const std::string& spec, const std::string& help, const std::string& rule,
               const std::function<bool(const std::string&)>& parse);

  // A job's number, given without a flag. It stays 0 if there is none.
  void AddJobId(uint32_t* target, const std::string& help);

  // Makes a flag required, unless one of `excused_by` is given, such as "--a" or "--a or --b".
  void Require(const std::string& flag, const std::string& excused_by = "");

  // Gives a usage error for a wrong flag. After --help, its Status ends the command with success.
  absl::Status Parse(const Arguments& arguments);
  // Whether the flag was given; false also for one that the command lacks.
  bool Given(const std::string& flag) const;
  // In place of Parse: sets one flag, named without its dashes, whatever the environment says.
  absl::Status Set(const std::string& name, const std::vector<std::string>& values);

 private:
  // A flag that takes several values, and hands them over together.
  void AddValues(const std::string& spec, const std::string& help,
                 const std::function<void(const std::vector<std::string>&)>& on_values);
  void AddItems(const std::string& spec, const ValueSyntax& syntax,
                const std::function<void()>& clear, const std::string& help);

  std::unique_ptr<CLI::App> app_;
  std::string section_ = "Options";
  // The required flags, each with the flag that excuses it.
  std::vector<std::pair<std::string, std::string>> required_;
};

}  // namespace flexaladin::cli
