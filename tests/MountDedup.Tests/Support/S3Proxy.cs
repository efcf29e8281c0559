using System.Collections.Concurrent;
using System.Collections.Specialized;
using System.Net;
using System.Text;

namespace MountDedup.Tests.Support;

internal sealed record S3Request(string Method, string Path, NameValueCollection Query, NameValueCollection Headers)
{
    public bool IsListing => Query["list-type"] is not null;
}

internal sealed record S3Answer(int Status, byte[] Body, (string Name, string Value)[] Headers)
{
    public static S3Answer Error(int status, string code) =>
        new(status, Encoding.UTF8.GetBytes($"<Error><Code>{code}</Code><Message>The test says {code}</Message></Error>"), []);

    public S3Answer Edited(Func<string, string> edit) => this with { Body = Encoding.UTF8.GetBytes(edit(Encoding.UTF8.GetString(Body))) };
}

/// <summary>Stands on loopback before a real server, and lets a test change what that seems to do.</summary>
internal sealed class S3Proxy : IDisposable
{
    private readonly HttpListener _listener = new();
    private readonly HttpClient _client;

    public S3Proxy(S3Server server)
    {
        _client = new(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new(server.Endpoint) };
        _listener.Prefixes.Add(Endpoint + "/");
        _listener.Start();
        new Thread(Accept) { IsBackground = true }.Start();
    }

    public string Endpoint { get; } = $"http://127.0.0.1:{Ports.Take()}";

    /// <summary>Gets a request, and a function that passes it on. With no answer, the connection is cut.</summary>
    public Func<S3Request, Func<S3Answer>, S3Answer?> Handle { get; set; } = (_, forward) => forward();

    public ConcurrentQueue<(S3Request Request, int AnswerBytes)> Seen { get; } = new();

    /// <summary>Takes <c>If-None-Match</c> for a header that it does not know, as some providers do.</summary>
    public void RefuseConditions(int status = 501) => Handle = (request, forward) =>
        request.Headers["If-None-Match"] is null ? forward() : S3Answer.Error(status, "NotImplemented");

    /// <summary>Passes over <c>If-None-Match</c>. The signature covers that, so what is in the way is deleted instead.</summary>
    public void IgnoreConditions(S3Server server) => Handle = (request, forward) =>
    {
        S3Answer answer = forward();
        for (; answer.Status == 412; answer = forward())
        {
            string[] parts = request.Path.Split('/', 3);
            server.Open($"s3://{parts[1]}").Delete(parts[2]);
        }

        return answer;
    };

    public void Dispose()
    {
        _listener.Close();
        _client.Dispose();
    }

    private void Accept()
    {
        try
        {
            while (_listener.GetContext() is { } context) { new Thread(() => Serve(context)) { IsBackground = true }.Start(); }
        }
        catch (Exception error) when (error is HttpListenerException or InvalidOperationException) { /* It was closed. */ }
    }

    private void Serve(HttpListenerContext context)
    {
        try
        {
            using var body = new MemoryStream();
            context.Request.InputStream.CopyTo(body);
            var request = new S3Request(context.Request.HttpMethod, context.Request.Url!.AbsolutePath, context.Request.QueryString,
                context.Request.Headers);
            S3Answer? answer = Handle(request, () => Forward(context.Request, body.ToArray()));
            Seen.Enqueue((request, answer?.Body.Length ?? 0));
            // An aborted response still gets its headers, so they promise more than comes.
            (context.Response.StatusCode, context.Response.ContentLength64) = (answer?.Status ?? 500, answer?.Body.Length ?? 100);
            foreach ((string name, string value) in answer?.Headers ?? [])
            {
                if (name == "Content-Length" && request.Method == "HEAD") { context.Response.ContentLength64 = long.Parse(value, null); }
                else if (name is not ("Content-Length" or "Transfer-Encoding" or "Connection")) { context.Response.Headers[name] = value; }
            }
            if (answer is null) { context.Response.Abort(); }
            else
            {
                context.Response.OutputStream.Write(request.Method == "HEAD" ? [] : answer.Body);
                context.Response.Close();
            }
        }
        catch (Exception error) when (error is HttpListenerException or IOException or InvalidOperationException or HttpRequestException)
        {
            // The client has given up, or the test has ended.
        }
    }

    // With every header, the host too, since the signature covers them.
    private S3Answer Forward(HttpListenerRequest incoming, byte[] body)
    {
        using var request = new HttpRequestMessage(new(incoming.HttpMethod), incoming.RawUrl) { Content = new ByteArrayContent(body) };
        foreach (string name in incoming.Headers.AllKeys.OfType<string>())
        {
            _ = request.Headers.TryAddWithoutValidation(name, incoming.Headers[name]) ||
                request.Content.Headers.TryAddWithoutValidation(name, incoming.Headers[name]);
        }
        using HttpResponseMessage response = _client.Send(request);
        using var answer = new MemoryStream();
        response.Content.ReadAsStream().CopyTo(answer);
        return new((int)response.StatusCode, answer.ToArray(),
            [.. response.Headers.Concat(response.Content.Headers).Select(header => (header.Key, string.Join(", ", header.Value)))]);
    }
}
