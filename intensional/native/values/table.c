/* The two containers that the walks need: a map keyed by address, and a stack that starts on the C stack. */
#include "../native.h"

static Entry *place_of(const Table *table, PyObject *key)
{
    size_t at = mix(0, (Py_uhash_t)key >> 4) & table->mask;
    while (table->entries[at].key != NULL && table->entries[at].key != key)
        at = (at + 1) & table->mask;
    return &table->entries[at];
}

Entry *table_find(const Table *table, PyObject *key)
{
    Entry *entry = table->used ? place_of(table, key) : NULL;
    return entry != NULL && entry->key != NULL ? entry : NULL;
}

/* A new entry is zeroed. Adding one moves the others. */
Entry *table_add(Table *table, PyObject *key)
{
    if (table->used * 2 >= table->mask) {
        size_t size = table->entries ? (table->mask + 1) * 2 : 64;
        Table larger = {PyMem_Calloc(size, sizeof(Entry)), size - 1, table->used, table->lasting};
        if (larger.entries == NULL)
            return (Entry *)PyErr_NoMemory();
        for (size_t at = 0; table->entries && at <= table->mask; at++)
            if (table->entries[at].key != NULL)
                *place_of(&larger, table->entries[at].key) = table->entries[at];
        PyMem_Free(table->entries);
        *table = larger;
    }
    Entry *entry = place_of(table, key);
    if (entry->key == NULL) {
        entry->key = Py_NewRef(key);
        table->used++;
    }
    return entry;
}

void table_free(Table *table)
{
    Table old = *table;
    *table = (Table){.lasting = old.lasting};
    for (size_t at = 0; old.entries != NULL && at <= old.mask; at++)
        Py_XDECREF(old.entries[at].key);
    PyMem_Free(old.entries);
}

int table_traverse(const Table *table, visitproc visit, void *arg)
{
    for (size_t at = 0; table->entries != NULL && at <= table->mask; at++)
        Py_VISIT(table->entries[at].key);
    return 0;
}

int grow_stack(void **stack, void *initial, Py_ssize_t *capacity, size_t item_size)
{
    size_t size = (size_t)*capacity * item_size;
    void *larger = PyMem_Realloc(*stack == initial ? NULL : *stack, size * 2);
    if (larger == NULL) {
        PyErr_NoMemory();
        return -1;
    }
    if (*stack == initial)
        memcpy(larger, initial, size);
    *stack = larger;
    *capacity *= 2;
    return PyErr_CheckSignals();
}
