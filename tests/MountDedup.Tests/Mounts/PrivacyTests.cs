namespace MountDedup.Tests.Mounts;

/// <summary>Who can use a store, tried as real other users. Run by another user than root, these go through sudo.</summary>
public sealed class PrivacyTests : IDisposable
{
    // as USER[:GROUP] ARGUMENTS runs the program. can_read tells whether that user gets at any byte of a store.
    private const string Users = """
        umask 022
        as() {
            local user=${1%:*} group=${1#*:}
            setpriv --reuid "$user" --regid "$user" --groups "$group" env -u XDG_STATE_HOME -u XDG_CACHE_HOME HOME="$PWD/home-$user" \
                bin/mountdedup "${@:2}"
        }
        can_read() {
            local found user=${1%:*}
            test -e "$2"
            # find exits with 1 where it is shut out.
            found=$(setpriv --reuid "$user" --regid "$user" --groups "${1#*:}" find "$2" -type f -readable 2>/dev/null || test $? = 1)
            if [ -n "$found" ]; then echo yes; else echo no; fi
        }

        """;

    private readonly Scratch _shell = new() { AsRoot = true };

    public PrivacyTests() => Run("""
        chmod 755 .
        cp -r "$(dirname "$(readlink -f "$(command -v mountdedup)")")" bin
        chmod -R a+rX bin
        for user in 4001 4002 4003; do install -d -o $user -g $user home-$user; done
        mkdir src
        echo secret >src/f
        """);

    public void Dispose() => _shell.Dispose();

    [Theory]
    [InlineData("mkdir store replica")]
    [InlineData("umask 000; mkdir store replica")]
    [InlineData("umask 002; mkdir store replica")]
    [InlineData("umask 277")]
    [InlineData("setfacl -d -m u:4002:rwx,g:5000:rwx,g::rwx .; mkdir store replica")]
    [InlineData("setfacl -d -m u:4002:rwx,g:5000:rwx,g::rwx .")]
    public void A_store_a_replica_and_the_page_are_for_their_owner_alone(string arrangement)
    {
        Run($"""
            {arrangement}
            mountdedup backup store src
            mountdedup copy store replica
            mountdedup usage store --html page
            """);

        Assert.Equal("no\nno\nno", Run("for place in store replica page; do can_read 4002:5000 $place; done"));
        Assert.Equal("d 700\nf 600", Run("find store replica page -printf '%y %m\\n' | sort -u"));
    }

    [Fact]
    public void A_page_that_exists_is_closed_and_wholly_replaced()
    {
        Run("mountdedup init store; seq 100000 >page; chmod 666 page; setfacl -m u:4002:r page");

        Run("mountdedup usage store --html page");

        Assert.Equal("no", Run("can_read 4002 page"));
        Assert.DoesNotContain("99999", Run("cat page"), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("mkdir -m 1777 public; install -m 666 -o 4002 /dev/null public/page", "public/page", "belongs to another user")]
    [InlineData("ln -s ../src/f home-4001/page", "home-4001/page", "it is a link")]
    public void The_page_is_not_written_to_what_another_user_put_in_its_place(string arrangement, string page, string words)
    {
        Run($"mountdedup init store; {arrangement}");

        _shell.Refuses($"mountdedup usage store --html {page}", words);

        Assert.DoesNotContain("html", Run($"cat {page}"), StringComparison.Ordinal);
    }

    [Fact]
    public void A_writer_closes_an_open_store_and_says_so_once()
    {
        Run("mountdedup backup store src; chmod -R a+rX store; mountdedup versions store");
        Assert.Equal("yes", Run("can_read 4002 store"));

        string first = Run("mountdedup backup store src 2>&1");
        string second = Run("mountdedup backup store src 2>&1");

        Assert.Contains("It is now closed", first, StringComparison.Ordinal);
        Assert.DoesNotContain("closed", second, StringComparison.Ordinal);
        Assert.Equal("no", Run("can_read 4002 store"));
    }

    [Fact]
    public void A_store_in_a_folder_that_a_group_can_write_says_at_once_that_it_is_shared()
    {
        Run("install -d -m 2770 -g 5000 store");

        Assert.Contains("is shared", Run("mountdedup backup store src 2>&1"), StringComparison.Ordinal);
        Assert.DoesNotContain("is shared", Run("mountdedup backup store src 2>&1"), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("chgrp 5000 store; chmod 775 store")]
    [InlineData("chgrp 5000 store; chmod 2770 store")]
    [InlineData("setfacl -m g:5000:rwx store")]
    public void A_group_that_was_given_write_access_shares_the_store(string grant)
    {
        Run($"install -d -o 4001 -g 4001 store; {grant}");

        Run("""
            for user in 4001:5000 4002:5000 4001 4003:5000; do
                echo $user | (umask 077; as $user backup store --stdin note)
            done
            """);

        Assert.Equal("4002:5000", Run("as 4003:5000 verify store >/dev/null; as 4001 cat store 2 note"));
        Assert.Equal("no", Run("can_read 4003 store"));
    }

    [Theory]
    [InlineData("4001:100", "700")]
    [InlineData("nobody:$(id -g nobody)", "700")]
    [InlineData("nobody:100", "2770")]
    [InlineData("4001:5000", "2770")]
    public void What_becomes_of_a_store_that_its_group_can_write_is_the_same_whoever_writes_first(string owner, string mode)
    {
        Run($"mountdedup init first; chown -R {owner} first; chmod -R g+rwX,o+rX first; cp -a first second; chmod 777 home-4001");

        Run("mountdedup backup first src");
        Run("""
            umask 002
            setpriv --reuid $(stat -c %u second) --regid $(stat -c %g second) --clear-groups \
                env -u XDG_STATE_HOME -u XDG_CACHE_HOME HOME="$PWD/home-4001" bin/mountdedup backup second src
            """);

        Assert.Equal($"{mode}\n{mode}", Run("stat -c %a first second"));
    }

    [Fact]
    public void Root_leaves_all_that_it_writes_to_the_owner_also_with_the_owners_home()
    {
        Run("echo one >first; echo two >second; as 4001 init home-4001/store --password-file first; rm home-4001/store/lock");

        Run("""
            mkdir roots-home
            sed "s|^\(root:.*:\)[^:]*\(:[^:]*\)$|\1$PWD/roots-home\2|" /etc/passwd >passwd
            unshare --mount env -u XDG_STATE_HOME -u XDG_CACHE_HOME HOME="$PWD/home-4001" bash -euc '
                mount --bind passwd /etc/passwd
                mountdedup backup home-4001/store src --password-file first
                mountdedup find home-4001/store f --password-file first
                mountdedup usage home-4001/store --html home-4001/page --password-file first
                mountdedup password home-4001/store --password-file first --new-password-file second'
            """);

        Assert.Equal("4001:4001", Run("find home-4001 -printf '%U:%G\\n' | sort -u"));
        Assert.Equal(".cache\n.local", Run("ls -A roots-home"));
        Run("echo more >src/g; as 4001 backup home-4001/store src --password-file second");
    }

    [Fact]
    public void Root_does_not_shut_a_user_out_of_a_store_at_the_top_of_an_open_disk()
    {
        Run("mkdir -m 777 disk; as 4001 backup disk src");

        Run("echo more >src/g; mountdedup backup disk src");

        Assert.Equal("more", Run("as 4001 cat disk 2 src/g"));
        Assert.Equal("no", Run("can_read 4002 disk"));
    }

    [Theory]
    [InlineData("ln -sf $PWD/roots/file home-4001/store/lock")]
    [InlineData("ln -f roots/file home-4001/store/lock")]
    [InlineData("rmdir home-4001/store/tmp; ln -s $PWD/roots home-4001/store/tmp")]
    [InlineData("ln -s $PWD/roots home-4001/store/packs")]
    public void Root_follows_no_link_in_a_users_store(string link)
    {
        Run($"mkdir roots; echo kept >roots/file; as 4001 init home-4001/store; {link}");

        _shell.Refuses("mountdedup backup home-4001/store src", "is a link");

        Assert.Equal("roots 0 755\nroots/file 0 644\nkept", Run("find roots -printf '%p %U %m\\n'; cat roots/file"));
    }

    [Fact]
    public void A_filesystem_without_permissions_is_named_once()
    {
        Run("""
            truncate -s 64M image
            mkfs.exfat image
            mkdir stick
            device=$(losetup --find --show image)
            trap 'losetup --detach $device' EXIT
            mount.exfat-fuse $device stick
            """);

        string first = Run("mountdedup backup stick/store src 2>&1");
        string second = Run("echo more >src/g; mountdedup backup stick/store src 2>&1");

        Assert.Single(first.Split('\n'), line => line.Contains("keeps no permissions", StringComparison.Ordinal));
        Assert.DoesNotContain("mountdedup:", second, StringComparison.Ordinal);
    }

    private string Run(string script) => _shell.Run(Users + script);
}
