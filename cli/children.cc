#include "cli/children.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// Runs between fork and exec in a process with threads, so it makes only system calls.
[[noreturn]] void BecomeChild(pid_t parent, int input, const char* program, char* const* argv) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  // Its own group, so that Ctrl-C reaches only the parent, which then saves and cleans up.
  setpgid(0, 0);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  if (getppid() == parent && dup2(input, STDIN_FILENO) == STDIN_FILENO) {
    close_range(STDERR_FILENO + 1, ~0U, 0);
    execv(program, argv);
  }
  _exit(127);
}

}  // namespace

Children::~Children() {
  for (const auto& [pid, name] : running_) kill(pid, SIGKILL);
  for (const auto& [pid, name] : running_) waitpid(pid, nullptr, 0);
}

absl::Status Children::Spawn(const std::string& name, Arguments arguments,
                             const std::string& input) {
  // The input is held in memory, so that no rows are left in a temporary file after a crash.
  const Descriptor memory(memfd_create("site", 0));
  if (!memory.valid()) return FileError("hold the rows of site", name);
  RETURN_IF_ERROR(WriteAll(memory.number(), input, "the rows of site " + name));

  std::error_code error;
  const std::string program = std::filesystem::read_symlink("/proc/self/exe", error);
  if (error) return Failed("cannot find this program's file: ", error.message());
  arguments.insert(arguments.begin(), program);
  std::vector<char*> argv;
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);

  const pid_t parent = getpid();
  const pid_t pid = fork();
  if (pid == 0) BecomeChild(parent, memory.number(), program.c_str(), argv.data());
  if (pid < 0) return FileError("start a process for site", name);
  running_[pid] = name;
  return absl::OkStatus();
}

std::vector<Children::Exit> Children::Reap() {
  std::vector<Exit> exits;
  int status = 0;
  for (pid_t pid = 0; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
    const auto child = running_.extract(pid);
    if (child) {
      exits.push_back({child.mapped(), WIFSIGNALED(status) ? WTERMSIG(status) : 0, status == 0});
    }
  }
  return exits;
}

}  // namespace flexaladin
