/* A solver for one depot that fills vehicles in the customers' order, with at most STOPS each.
   Usage: solver INSTANCE PLAN [MEETING]. With a folder to meet in, it waits there for a second run. */
#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void meet(const char *folder) {
    char path[4096];
    glob_t runs = {0};
    snprintf(path, sizeof path, "%s/%d-%d", folder, STOPS, getpid());
    fclose(fopen(path, "w"));
    snprintf(path, sizeof path, "%s/%d-*", folder, STOPS);
    while (glob(path, 0, NULL, &runs) || runs.gl_pathc < 2) usleep(20000);
}

int main(int count, char **words) {
    char word[256];
    int nodes = 0, node, routes = 0, stops = STOPS;
    double capacity = 0, demand, load = 0;
    if (count > 3) meet(words[3]);
    FILE *instance = fopen(words[1], "r"), *plan = fopen(words[2], "w");
    while (fscanf(instance, "%255s", word) == 1 && strcmp(word, "DEMAND_SECTION")) {
        if (!strcmp(word, "DIMENSION")) fscanf(instance, " : %d", &nodes);
        if (!strcmp(word, "CAPACITY")) fscanf(instance, " : %lf", &capacity);
    }
    while (nodes-- && fscanf(instance, "%d %lf", &node, &demand) == 2) {
        if (node == 1) continue;
        if (stops == STOPS || load + demand > capacity) {
            fprintf(plan, "\nRoute #%d:", ++routes);
            load = stops = 0;
        }
        fprintf(plan, " %d", node - 1);
        load += demand, stops++;
    }
    printf("%s has made %d routes\n", words[0], routes);
    return fclose(plan);
}
