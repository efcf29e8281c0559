using System.Net;
using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace MountDedup.Storage.Rclone;

/// <summary>
/// Single tries at requests to rclone's remote control, from any number of threads. It starts rclone when it is first needed, and again
/// if that has ended, as it does when Ctrl-C reaches both.
/// </summary>
internal sealed class RcloneClient(string target, Bandwidth bandwidth, IReadOnlyDictionary<string, string> variables) : IDisposable
{
    private const int MaxStartsInVain = 3;

    // Random, so that it hides none of the user's remotes.
    private readonly string _alias = "store" + RandomNumberGenerator.GetHexString(8, lowercase: true);
    private readonly Lock _lock = new();
    private readonly HttpClient _http = new(new SocketsHttpHandler
    {
        UseProxy = false,
        AllowAutoRedirect = false,
        PlaintextStreamFilter = (context, _) => ValueTask.FromResult(bandwidth.Limit(context.PlaintextStream)),
    })
    { Timeout = Timeout.InfiniteTimeSpan };

    private RcloneProcess? _process;
    private int _startsInVain;

    /// <summary>What requests call the store's place.</summary>
    public string Root => _alias + ":";

    public JsonDocument Call(string method, JsonObject parameters) =>
        Post(method, new StringContent(parameters.ToJsonString(), Encoding.UTF8, new MediaTypeHeaderValue("application/json")));

    public void Upload(string name, Stream content)
    {
        int slash = name.LastIndexOf('/');
        string folder = Uri.EscapeDataString(name[..Math.Max(slash, 0)]);
        var form = new MultipartFormDataContent { { new StreamContent(content), "file", name[(slash + 1)..] } };
        Post($"operations/uploadfile?fs={Root}&remote={folder}", form).Dispose();
    }

    /// <summary>The answer's body is still to be read.</summary>
    public HttpResponseMessage Download(string name, RangeHeaderValue? range) =>
        Send(HttpMethod.Get, $"%5B{Root}%5D/{string.Join('/', name.Split('/').Select(Uri.EscapeDataString))}", content: null, range);

    public void Dispose()
    {
        _http.Dispose();
        _process?.Dispose();
    }

    private static RcloneException FailureOf(HttpResponseMessage response, RcloneProcess process)
    {
        // Older releases call their JSON plain text, so only the body tells.
        using var reader = new StreamReader(response.Content.ReadAsStream());
        string body = reader.ReadToEnd();
        if (!body.StartsWith('{'))
        {
            // An object that is there and cannot be opened gets a bare 404, and no reason.
            return new(response.StatusCode == HttpStatusCode.NotFound
                ? "rclone cannot open it, which may be temporary"
                : $"rclone answers {(int)response.StatusCode}: {process.LastWords}");
        }

        using var answer = JsonDocument.Parse(body);
        string words = answer.RootElement.TryGetProperty("error", out JsonElement error) ? error.ToString() : "";
        bool isNotFound = words.EndsWith("object not found", StringComparison.Ordinal) ||
            words.EndsWith("directory not found", StringComparison.Ordinal);
        return new($"rclone says: {words}") { IsNotFound = isNotFound };
    }

    private JsonDocument Post(string path, HttpContent content)
    {
        using HttpResponseMessage response = Send(HttpMethod.Post, path, content, range: null);
        return JsonDocument.Parse(response.Content.ReadAsStream());
    }

    private HttpResponseMessage Send(HttpMethod method, string path, HttpContent? content, RangeHeaderValue? range)
    {
        RcloneProcess process = Running();
        using var request = new HttpRequestMessage(method, process.Address + path) { Content = content };
        request.Headers.Authorization = process.Authorization;
        request.Headers.Range = range;
        HttpResponseMessage response = _http.Send(request, HttpCompletionOption.ResponseHeadersRead);
        Volatile.Write(ref _startsInVain, 0);
        if (response.IsSuccessStatusCode) { return response; }

        using (response) { throw FailureOf(response, process); }
    }

    private RcloneProcess Running()
    {
        lock (_lock)
        {
            if (_process is { HasEnded: false }) { return _process; }

            if (Interlocked.Increment(ref _startsInVain) > MaxStartsInVain && _process is not null)
            {
                Volatile.Write(ref _startsInVain, 0);
                throw new RcloneException($"rclone keeps ending: {_process.LastWords}");
            }

            _process?.Dispose();
            _process = null;
            return _process = new(_alias, target, variables);
        }
    }
}
