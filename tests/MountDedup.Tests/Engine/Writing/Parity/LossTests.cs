using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Writing.Parity;

public sealed class LossTests
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Harm_to_any_two_objects_costs_nothing_and_repair_mends_it(bool encrypted)
    {
        ParityStore store = SmallStore(ParityStore.On, encrypted);
        string[] names = Harm.Victims(store.Disk);
        var random = new Random(1);
        Assert.NotEmpty(store.Disk.List("parity"));

        foreach ((string first, string second) in names.SelectMany((name, i) => names[(i + 1)..].Select(other => (name, other))))
        {
            // Every pair meets every injury in a read. Repair is slower, so it takes one at random.
            var repaired = (Injury)random.Next(3);
            foreach (Injury injury in Enum.GetValues<Injury>())
            {
                MemoryObjectStore disk = store.Disk.Copy();
                string harm = $"{Harm.Do(disk, first, injury, random)}, and {Harm.Do(disk, second, injury, random)}";
                Explain(harm, () =>
                {
                    if (encrypted) { Assert.Equal(TestDrive.EncryptedConfig.MasterKey, new KeyFiles(disk).Unlock([.. "password"u8])); }
                    if (injury == repaired) { store.AssertWholeAndRepairable(disk); }
                    else { store.AssertWhole(disk); }
                });
            }
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Losing_any_one_folder_of_a_store_with_parity_costs_nothing(bool encrypted)
    {
        ParityStore store = SmallStore(ParityStore.On, encrypted);

        foreach ((string folder, MemoryObjectStore disk) in WithoutEachFolder(store))
        {
            Explain($"'{folder}' is lost", () => store.AssertWholeAndRepairable(disk));
        }
    }

    [Fact]
    public void With_parity_off_losing_any_one_folder_costs_only_the_contents_in_it()
    {
        ParityStore store = SmallStore(ParityStore.Off, encrypted: true);
        string[] withContents =
            [.. store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Select(pack => FolderOf(pack.Name))];
        Assert.Empty(store.Disk.List("parity"));

        foreach ((string folder, MemoryObjectStore disk) in WithoutEachFolder(store))
        {
            Explain($"'{folder}' is lost", () =>
            {
                using var reader = new TestDrive(disk, store.Options, readOnly: true);
                Assert.Equal(["a", "b", "c"], reader.List("versions/2"));
                if (withContents.Contains(folder)) { Assert.NotEqual(0, store.CountUnreadable(disk)); }
                else { store.AssertWholeAndRepairable(disk); }
            });
        }
    }

    [Fact]
    public void Rot_in_every_object_of_a_stripe_costs_nothing_while_no_piece_has_it_three_times()
    {
        ParityStore store = WideStore();
        Stripe stripe = store.LargestStripe;
        ListedObject[] rows = [.. stripe.Members.Select(member => member.Pack), .. stripe.Parity];
        Assert.InRange(rows.Length, 6, 8);

        for (int i = 0; i < rows.Length; i++) { Harm.Invert(store.Disk, rows[i].Name, (i / 2 * StripeTable.PieceBytes) + 1000); }

        store.AssertWholeAndRepairable(store.Disk);
    }

    [Theory]
    [InlineData(3, 0)]
    [InlineData(2, 1)]
    [InlineData(1, 2)]
    public void Three_lost_of_a_stripe_give_errors_and_never_wrong_bytes_and_may_still_come_back(int members, int parities)
    {
        ParityStore store = WideStore();
        Stripe stripe = store.LargestStripe;
        ListedObject[] lost = [.. stripe.Members.Take(members).Select(member => member.Pack), .. stripe.Parity.Take(parities)];
        MemoryObjectStore disk = store.Disk.Copy();
        foreach (ListedObject listed in lost) { disk.Delete(listed.Name); }

        Assert.NotEqual(0, store.CountUnreadable(disk));
        VerifyResult found = new Verifier(TestDrive.OpenStore(disk, store.Options), quick: false).Run();
        Assert.NotEmpty(found.Files);
        using (TestDrive drive = store.Open(disk))
        {
            Assert.NotEmpty(Repairer.For(drive.Writer).Mend(found.Faults.Select(fault => fault.Object), new()));
            Tidying.Briefly(drive.Writer);
        }
        Assert.NotEqual(0, store.CountUnreadable(disk));

        disk[lost[^1].Name] = store.Disk[lost[^1].Name];
        store.AssertWholeAndRepairable(disk);
    }

    [Fact]
    public void Rot_is_not_baked_into_the_stripe_that_replaces_another()
    {
        var store = new ParityStore(ParityStore.On);
        store.BackUp(600_000, "kept", "replaced");
        ListedObject rotten = store.LargestStripe.Members[0].Pack;
        Harm.Invert(store.Disk, rotten.Name, 1000);

        store.BackUp(600_000, "replaced");
        store.Forget(purge: true, 1);

        store.AssertWholeAndRepairable(store.Disk);
    }

    [Fact]
    public void Rewritten_packs_stay_while_the_head_that_let_them_go_has_no_spare()
    {
        ParityStore store = SmallStore(ParityStore.On, encrypted: false);
        ListedObject[] packs = [.. store.State.Packs.Values];
        long? firstWithoutSpare = null;
        void FailSparesOnceAPackHasGone(StoreEvent happened)
        {
            if (happened.Operation != StoreOperation.Create) { return; }
            if (!happened.Name.StartsWith(Spare.Folder, StringComparison.Ordinal) || packs.All(store.State.Lists)) { return; }
            firstWithoutSpare ??= store.State.Sequence;
            throw WatchedObjectStore.Failure();
        }
        var failing = new WatchedObjectStore(store.Disk) { Watcher = FailSparesOnceAPackHasGone };

        Assert.Throws<ObjectStoreException>(() => store.Forget(failing, purge: true, 1));
        store.Disk.Delete(HeadFiles.NameOf(firstWithoutSpare!.Value));
        store.Disk.Delete(HeadFiles.CopyNameOf(firstWithoutSpare.Value));

        Assert.All(packs, pack => Assert.Contains(pack.Name, store.Disk.Names));
        store.AssertWhole(store.Disk);
    }

    private static ParityStore SmallStore(StoreSettings settings, bool encrypted)
    {
        var store = new ParityStore(settings, encrypted);
        store.BackUp(3000, "a", "b");
        store.BackUp(2000, "b", "c");
        return store;
    }

    private static ParityStore WideStore()
    {
        var store = new ParityStore(ParityStore.On)
        {
            Options = TestDrive.Options with { PackBytes = 256 << 10, MinPackBytes = 256 << 10, PacksInStripe = 6 },
        };
        store.BackUp(500_000, "a", "b", "c", "d");
        return store;
    }

    private static string FolderOf(string name) => name[..Math.Max(0, name.LastIndexOf('/'))];

    /// <summary>The objects that lie directly in a folder go, and with <c>spare</c> also all below it.</summary>
    private static IEnumerable<(string Folder, MemoryObjectStore Disk)> WithoutEachFolder(ParityStore store)
    {
        foreach (string folder in store.Disk.Names.Select(FolderOf).Distinct())
        {
            MemoryObjectStore disk = store.Disk.Copy();
            foreach (string name in folder == Spare.Folder ? disk.List(folder) : disk.Names.Where(name => FolderOf(name) == folder))
            {
                disk.Delete(name);
            }
            yield return (folder, disk);
        }
    }

    private static void Explain(string harm, Action check)
    {
        try { check(); }
        catch (Exception error) { throw new InvalidOperationException($"It fails when {harm}.", error); }
    }
}
