#include "runner/load_check.hpp"

#include <filesystem>
#include <set>
#include <sstream>
#include <string>
#include <system_error>

#include "runner/helpers/protocol.hpp"
#include "runner/installation.hpp"
#include "runner/scratch_file.hpp"

namespace lfalloc::runner {

Command under(const Contender& contender, Command command) {
  for (const auto& [name, value] : contender.environment) command.environment[name] = value;
  if (!contender.add_on.empty()) add_preload(command.environment, contender.add_on);
  if (contender.preload) add_preload(command.environment, contender.library);
  return command;
}

LoadCheck check_load(const Contender& contender, const Command& command) {
  const ScratchFile log;
  Command probed = under(contender, command);
  add_preload(probed.environment, probe_library());
  probed.environment[kProbeVariable] = log.path();
  LoadCheck check{.failure = run_once(probed).failure};

  bool used = false;
  std::set<std::string> strays;
  std::istringstream records(log.read());
  for (std::string program, provider;
       std::getline(records, program, '\0') && std::getline(records, provider, '\0');) {
    std::error_code error;
    if (std::filesystem::equivalent(provider, contender.library, error)) {
      used = true;
    } else if (provider.empty()) {
      strays.insert(program + " has its own malloc built in");
    } else {
      strays.insert(program.append(" takes malloc from ").append(provider));
      check.displaced = true;
    }
  }
  check.strays.assign(strays.begin(), strays.end());
  if (check.failure.empty() && !used) {
    check.failure = "did not load: " + (strays.empty() ? "the command ignores LD_PRELOAD, as "
                                                         "static and setuid programs do"
                                                       : *strays.begin());
  }
  return check;
}

}  // namespace lfalloc::runner
