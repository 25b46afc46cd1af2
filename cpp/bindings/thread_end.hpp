// Keeps Python from ending a thread that has C++ frames on its stack.
#pragma once

namespace bindings {

[[noreturn]] void sleep_for_ever();

// Runs call(argument), which uses Python's C interface. If Python tries to end the thread during
// the call, the thread sleeps for ever instead.
void unless_thread_ends(void (*call)(void*), void* argument);

}  // namespace bindings
