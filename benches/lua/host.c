/* Runs the Lua script that its argument names. */
#include <stdio.h>

#include "lauxlib.h"
#include "lualib.h"

int main(int count, char **words) {
    lua_State *state = luaL_newstate();
    luaL_openlibs(state);
    if (count == 2 && luaL_dofile(state, words[1]) == LUA_OK)
        return 0;
    fprintf(stderr, "%s\n", count == 2 ? lua_tostring(state, -1) : "usage: host SCRIPT");
    return 1;
}
