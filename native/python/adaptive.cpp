// sr_codec._adaptive: the decoder library as the package sees it. This part chooses what its steps run on.
#include <nanobind/stl/string.h>

#include "arrays.hpp"

// Threads that take bands of the steps which other threads run. They last as long as any thread that has joined them.
class Helpers {
  public:
    explicit Helpers(int count) : team(new sr_team{}, [](sr_team *own) { sr_stop_team(own), delete own; }) {
        sr_start_team(team.get(), std::min(count, SR_MAX_THREADS), nullptr, nullptr);
    }

    std::shared_ptr<sr_team> team;
};

static const sr_kernels *kernels;
static thread_local std::shared_ptr<sr_team> joined;

sr_engine current_engine() {
    static sr_team alone;
    return {kernels, joined ? joined.get() : &alone, nullptr};
}

static vector<std::string> levels() {
    vector<std::string> names;
    const sr_level_list list = sr_levels();
    for (auto level = list.tables; *level; level++) names.push_back((*level)->name);
    return names;
}

static void use_level(const std::string &name) {
    const sr_level_list list = sr_levels();
    auto level = list.tables;
    while (*level && name != (*level)->name) level++;
    require(*level, "this CPU cannot run that level");
    kernels = *level;
}

NB_MODULE(_adaptive, m) {
    nb::set_leak_warnings(false); // a program may end with a decoder still open
    use_level(levels().back());
    m.def("levels", levels);
    m.def("use_level", use_level);
    nb::class_<Helpers>(m, "Helpers").def(nb::init<int>()).def("join", [](const Helpers &helpers) { joined = helpers.team; });
    bind_decoder(m);
    bind_encoder_kernels(m);
    bind_sections(m);
    bind_steps(m);
}
