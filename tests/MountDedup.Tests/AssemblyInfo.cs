// Many tests mostly wait, for a mount, a server or Wine.
[assembly: CollectionBehavior(MaxParallelThreads = 4)]
