// The test runner's main, for a Catch2 that does not ship it as a library.
#define CATCH_CONFIG_MAIN
#include "support/catch.hpp"
