#include <malloc.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <iostream>
#include "absl/strings/str_format.h"
#include "absl/synchronization/mutex.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "common/math/blas.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

struct Command {
  const char* name;
  absl::Status (*run)(const Arguments&);
  const char* summary;
};

constexpr std::array kCommands = {
    Command{"run", RunCommand, "Fit across local files, with a process for each site"},
    Command{"server", ServerCommand, "Coordinate a fit across sites"},
    Command{"client", ClientCommand, "Take part in a fit as one site"},
    Command{"hub", HubCommand, "Keep sites connected, and run analysts' jobs on them"},
    Command{"site", SiteCommand, "Stay connected to a hub as one site"},
    Command{"submit", SubmitCommand, "Hand a job or a study to a hub"},
    Command{"jobs", JobsCommand, "List your jobs at a hub"},
    Command{"fetch", FetchCommand, "Get the results of one"},
    Command{"cancel", CancelCommand, "End one"},
    Command{"remove", RemoveCommand, "Remove one that has ended, with its results"},
    Command{"members", MembersCommand, "List, add and remove a hub's sites and analysts"},
    Command{"backup", BackupCommand, "Copy a hub's state, also while it runs"},
    Command{"restore", RestoreCommand, "Make a hub's state from such a copy"},
    Command{"approve", ApproveCommand, "Show what waits at your site, or approve it"},
    Command{"reject", RejectCommand, "Reject it"},
    Command{"protocol", ProtocolCommand, "Approve a study and its revisions in advance"},
    Command{"audit", AuditCommand, "Verify your site's audit log, and sum it up"},
    Command{"budget", BudgetCommand, "Show what is left of the privacy budgets"},
    Command{"simulate", SimulateCommand,
            "Fit in one process, on a virtual clock and faulty network"},
    Command{"compare", CompareCommand, "Compare the algorithms across loss rates and seeds"},
    Command{"predict", PredictCommand, "Apply a fitted model to a file"},
    Command{"status", StatusCommand, "Show how a running fit and its sites stand"},
    Command{"certs", CertsCommand, "Make, sign and revoke certificates for mutual TLS"},
};

std::string Usage() {
  std::string usage =
      "Fits the model that pooling would have given, across sites that keep their data.\n\n"
      "Usage: flexaladin COMMAND [FLAGS]\n\n";
  for (const Command& command : kCommands) {
    absl::StrAppendFormat(&usage, "  %-10s %s\n", command.name, command.summary);
  }
  return usage + "\n'flexaladin COMMAND --help' lists a command's flags.\n";
}

// A batch system often limits addresses, and each thread would reserve 72 MiB of them.
void SpareAddresses() {
  rlimit addresses{};
  if (getrlimit(RLIMIT_AS, &addresses) != 0 || addresses.rlim_cur == RLIM_INFINITY) return;
  mallopt(M_ARENA_MAX, 1);
  pthread_attr_t small_stack;
  pthread_attr_init(&small_stack);
  pthread_attr_setstacksize(&small_stack, size_t{2} << 20);
  pthread_setattr_default_np(&small_stack);
  pthread_attr_destroy(&small_stack);
}

void TuneLibraries() {
  // Each round frees matrices that the next needs again, and fresh pages are slow. The first limit
  // covers a vector of the largest dimension.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
  SpareAddresses();
  // Debian builds Abseil with this debugging aid on, and it slows every lock in gRPC.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // With this experiment, which is on by default, gRPC 1.51 ignores limits on its read buffers.
  setenv("GRPC_EXPERIMENTS", "-tcp_read_chunks", /*replace=*/0);
  // gRPC's threads outlive main, so OpenSSL must not be torn down under them at exit.
  OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);
}

void PrepareProcess() {
  // A closed pipe or a file size limit should be an error with a message, not a silent death.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // If the parent ignored SIGCHLD, no child's exit code could be had.
  std::signal(SIGCHLD, SIG_DFL);
  // The first process of a container gets no signal that it has no handler for.
  for (const int number : {SIGINT, SIGTERM}) {
    if (getpid() == 1) std::signal(number, [](int caught) { _exit(kExitBySignal + caught); });
  }
  // Each site takes a descriptor, and the usual soft limit is 1,024.
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

absl::Status RunNamedCommand(const Arguments& arguments) {
  if (arguments.empty()) {
    std::cerr << Usage();
    return ExitWith(kExitUsage);
  }
  const std::string& first = arguments.front();
  if (first == "--help" || first == "-h" || first == "help" || first == "--version") {
    std::cout << (first == "--version" ? absl::StrCat("flexaladin " FLEXALADIN_VERSION
                                                      ", with OpenBLAS kernels for ",
                                                      BlasKernel(), "\n")
                                       : Usage());
    return absl::OkStatus();
  }
  if (first == "solver") return SolverCommand({arguments.begin() + 1, arguments.end()});
  for (const Command& command : kCommands) {
    if (first == command.name) return command.run({arguments.begin() + 1, arguments.end()});
  }
  return AsUsageError(Invalid("there is no command ", Quoted(first), "; see 'flexaladin --help'"));
}

}  // namespace

const char* ReleaseName() { return FLEXALADIN_VERSION; }

}  // namespace flexaladin::cli

int main(int argc, char** argv) {
  flexaladin::cli::PrepareProcess();
  flexaladin::cli::TuneLibraries();
  return flexaladin::cli::ExitCodeOf([&] {
    return flexaladin::cli::RunNamedCommand({argv + 1, argv + argc});
  });
}
