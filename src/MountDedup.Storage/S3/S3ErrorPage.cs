using System.Net;
using System.Security;
using System.Text;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.S3;

/// <summary>The SDK drops the words of an error that is not in S3's form, such as a proxy's or a firewall's page.</summary>
internal static partial class S3ErrorPage
{
    private const int MaxBytes = 64 << 10;

    /// <summary>Puts such a page's text into that form.</summary>
    public static async Task Normalize(HttpResponseMessage response, CancellationToken cancellationToken)
    {
        using HttpContent original = response.Content;
        Stream body = await original.ReadAsStreamAsync(cancellationToken).ConfigureAwait(false);
        byte[] buffer = new byte[MaxBytes];
        int count = await body.ReadAtLeastAsync(buffer, MaxBytes, throwOnEndOfStream: false, cancellationToken).ConfigureAwait(false);
        string page = Encoding.UTF8.GetString(buffer, 0, count);
        if (count > 0 && !page.Contains("<Code>", StringComparison.Ordinal))
        {
            string text = Unprintable().Replace(WebUtility.HtmlDecode(Markup().Replace(page, " ")), " ");
            page = $"<Error><Message>{SecurityElement.Escape(text)}</Message></Error>";
        }

        response.Content = new StringContent(page, Encoding.UTF8, "application/xml");
    }

    [GeneratedRegex("<style.*?</style>|<script.*?</script>|<[^>]*>", RegexOptions.Singleline)]
    private static partial Regex Markup();

    [GeneratedRegex(@"\p{C}")]
    private static partial Regex Unprintable();
}
