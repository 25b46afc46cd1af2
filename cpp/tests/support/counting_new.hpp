// Counts allocations, for the tests that there are none.
#pragma once

#include <cstddef>

// How often operator new has been called in this program.
std::size_t allocations();
