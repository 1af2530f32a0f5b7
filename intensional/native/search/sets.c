/* The containers of the search engine. Each leaves itself as it was if memory runs out. */
#include "search.h"

#define MOST ((size_t)1 << 30)

static int no_memory(void)
{
    PyErr_NoMemory();
    return -1;
}

int reserve(void *any_array, size_t item_size, size_t more)
{
    ARRAY(char) array;
    memcpy(&array, any_array, sizeof array);
    array.capacity = array.count + array.count / 2 + more + 16;
    if (array.count + more >= NO_ID - 1 || (array.at = PyMem_Realloc(array.at, array.capacity * item_size)) == NULL)
        return no_memory();
    memcpy(any_array, &array, sizeof array);
    return 0;
}

static void set_index(IdSet *set, Id id)
{
    Id *table = set->many + set->capacity;
    size_t mask = 2 * (size_t)set->capacity - 1, at = id_place(id, mask);
    while (table[at] != 0)
        at = (at + 1) & mask;
    table[at] = id + 1;
}

/* The id must not be in the set. */
int set_append(IdSet *set, Id id)
{
    if (set->count == (set->capacity ? set->capacity : 2)) {
        size_t capacity = set->capacity ? 2 * (size_t)set->capacity : SCANNED;
        Id *items = capacity < MOST ? PyMem_Calloc(capacity > SCANNED ? 3 * capacity : capacity, sizeof(Id)) : NULL;
        if (items == NULL)
            return no_memory();
        memcpy(items, set_items(set), set->count * sizeof(Id));
        if (set->capacity)
            PyMem_Free(set->many);
        set->many = items;
        set->capacity = (Id)capacity;
        for (Id at = 0; capacity > SCANNED && at < set->count; at++)
            set_index(set, items[at]);
    }
    set_items(set)[set->count++] = id;
    if (set->capacity > SCANNED)
        set_index(set, id);
    return 0;
}

void set_free(IdSet *set)
{
    if (set->capacity)
        PyMem_Free(set->many);
}

static void finder_place(Finder *finder, uint64_t entry)
{
    size_t at = (entry >> 32) & finder->mask;
    while (finder->entries[at] != 0)
        at = (at + 1) & finder->mask;
    finder->entries[at] = entry;
}

int finder_add(Finder *finder, uint32_t hash, Id id)
{
    if (finder->used * 3 >= finder->mask * 2) {
        size_t size = finder->entries ? (finder->mask + 1) * 2 : 32;
        Finder larger = {PyMem_Calloc(size, sizeof(uint64_t)), size - 1, finder->used};
        if (larger.entries == NULL)
            return no_memory();
        for (size_t at = 0; finder->entries && at <= finder->mask; at++)
            if (finder->entries[at] != 0)
                finder_place(&larger, finder->entries[at]);
        PyMem_Free(finder->entries);
        *finder = larger;
    }
    finder_place(finder, (uint64_t)hash << 32 | (id + 1));
    finder->used++;
    return 0;
}

int grow_queue(Tables *self)
{
    size_t size = self->queue ? (self->queue_mask + 1) * 2 : 64, count = self->tail - self->head;
    Task *queue = PyMem_New(Task, size);
    if (queue == NULL)
        return no_memory();
    for (size_t at = 0; at < count; at++)
        queue[at] = self->queue[(self->head + at) & self->queue_mask];
    PyMem_Free(self->queue);
    self->queue = queue;
    self->queue_mask = size - 1;
    self->head = 0;
    self->tail = count;
    return 0;
}
