import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.annotation.ConditionalUrlParam;
import ca.uhn.fhir.rest.annotation.ResourceParam;
import ca.uhn.fhir.rest.annotation.Update;
import ca.uhn.fhir.rest.api.MethodOutcome;
import ca.uhn.fhir.rest.api.server.RequestDetails;
import ca.uhn.fhir.rest.param.TokenParam;
import ca.uhn.fhir.rest.server.FifoMemoryPagingProvider;
import ca.uhn.fhir.rest.server.RestfulServer;
import ca.uhn.fhir.rest.server.provider.HashMapResourceProvider;
import java.net.InetSocketAddress;
import org.eclipse.jetty.ee10.servlet.ServletContextHandler;
import org.eclipse.jetty.ee10.servlet.ServletHolder;
import org.eclipse.jetty.server.Server;
import org.hl7.fhir.r4.model.Appointment;
import org.hl7.fhir.r4.model.ServiceRequest;

/** HAPI FHIR's server on loopback, with its own store in memory. It prints its address. */
public class Main {
    public static void main(String[] arguments) throws Exception {
        FhirContext context = FhirContext.forR4();
        context.setParserErrorHandler(new StrictErrorHandler());
        RestfulServer fhir = new RestfulServer(context);
        fhir.setPagingProvider(new FifoMemoryPagingProvider(10).setDefaultPageSize(2));
        fhir.registerProviders(new Appointments(context), new HashMapResourceProvider<>(context, ServiceRequest.class));
        ServletContextHandler handler = new ServletContextHandler();
        handler.addServlet(new ServletHolder(fhir), "/fhir/*");
        Server server = new Server(new InetSocketAddress("127.0.0.1", 0));
        server.setHandler(handler);
        server.start();
        System.out.println(server.getURI().resolve("/fhir"));
        server.join();
    }

    /** That store has no conditional update, so this finds the match. */
    public static class Appointments extends HashMapResourceProvider<Appointment> {
        Appointments(FhirContext context) {
            super(context, Appointment.class);
        }

        @Update
        @Override
        public synchronized MethodOutcome update(
                @ResourceParam Appointment sent, @ConditionalUrlParam String condition, RequestDetails request) {
            if (condition == null) return super.update(sent, null, request);
            TokenParam token = new TokenParam();
            token.setValueAsQueryToken(getFhirContext(), "identifier", null, request.getParameters().get("identifier")[0]);
            for (Appointment stored : getStoredResources()) {
                var identifier = stored.getIdentifierFirstRep();
                if (token.getSystem().equals(identifier.getSystem()) && token.getValue().equals(identifier.getValue())) {
                    sent.setId(stored.getIdElement().toUnqualifiedVersionless());
                    return super.update(sent, null, request);
                }
            }
            return create(sent, request);
        }
    }
}
