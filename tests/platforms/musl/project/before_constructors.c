/* musl has no .preinit_array. Preloaded first, this calls fresh.cpp before any other constructor.
 */
void run_fresh_request(void);

__attribute__((constructor)) static void call_program(void) { run_fresh_request(); }
