# The workload of examples/workload in Ruby, written from the .proto files alone. The two can share
# a job. With Debian's ruby-grpc and protobuf-compiler-grpc, from the project's root:
#
#   mkdir stubs && protoc -I proto --ruby_out stubs --grpc_out stubs \
#     --plugin protoc-gen-grpc=/usr/bin/grpc_ruby_plugin proto/flexaladin/v1/*.proto
#   flexaladin site ... --workload 'ridge=ruby -I stubs examples/ruby_client/ridge.rb site.csv'

require 'csv'
require 'digest'
require 'json'
require 'matrix'
require 'flexaladin/v1/coordinator_services_pb'

V1 = Flexaladin::V1

# The sum over the rows of ((a + b x - y)^2 + penalty b^2) / 2, at the point (a, b).
class Ridge
  attr_reader :hessian

  def initialize(path, params)
    table = CSV.read(path, headers: true)
    @inputs = Matrix.rows(table.map { |row| [1.0, Float(row.fetch(params.fetch('x')))] })
    @outputs = Vector.elements(table.map { |row| Float(row.fetch(params.fetch('y'))) })
    @penalty = Matrix.diagonal(0.0, Float(params.fetch('penalty', '0')) * table.size)
    @hessian = @inputs.t * @inputs + @penalty
  end

  def errors(point) = @inputs * point - @outputs
  def value(point) = (errors(point).norm**2 + point.dot(@penalty * point)) / 2
  def gradient(point) = @inputs.t * errors(point) + @penalty * point
  def fingerprint = Digest::SHA256.digest([@inputs, @outputs, @penalty].inspect)
end

def profile(objective)
  custom = { initial_point: [0.0, 0.0], hessian_form: :FORM_DENSE, names: %w[intercept slope] }
  { fingerprint: objective.fingerprint, custom: V1::CustomProfile.new(custom) }
end

def follows?(plan)
  %i[ALGORITHM_FC_ALADIN ALGORITHM_FEDALADIN ALGORITHM_ADMM].include?(plan.algorithm) &&
    %i[RULE_EXACT RULE_SCALAR RULE_BFGS].include?(plan.rule) && plan.descent.nil?
end

# B, as a matrix and as it is sent.
def curvature(objective, plan)
  return [Matrix.scalar(2, plan.rho), { form: :FORM_SCALAR, values: [plan.rho] }] if plan.rule != :RULE_EXACT

  [objective.hessian, { form: :FORM_DENSE, values: objective.hessian.each(:upper).to_a }]
end

# Minimises the request's function. It is quadratic here, so one Newton step is exact.
def report(objective, plan, request)
  metric, sent = curvature(objective, plan)
  floor = request.proximal_floor.to_a
  floor = metric.each(:diagonal).map { |entry| entry / 10 } if floor.empty? && plan.rule == :RULE_EXACT
  metric += Matrix.diagonal(*floor) unless floor.empty?
  consensus = Vector[*request.consensus]
  slope = objective.gradient(consensus) + Vector[*request.dual]
  point = consensus - (objective.hessian + metric).lup.solve(slope)
  { point: point.to_a, value: objective.value(point), gradient: objective.gradient(point).to_a, curvature: sent }
end

# The fields of the reply to a message, or nil if it needs none. `plan` is that of the last Setup.
def reply_to(message, objective, plan)
  case message.kind
  when :welcome
    return { failure: { message: 'this agent needs --model custom' } } unless message.welcome.task&.custom

    { profile: profile(objective) }
  when :setup
    { failure: { message: "this agent cannot follow #{plan.algorithm} with #{plan.rule}" } } unless follows?(plan)
  when :request
    request = message.request
    { answer: { id: request.id, sent_micros: request.sent_micros, report: report(objective, plan, request) } }
  when :probe
    { probe_reply: {} }
  end
end

# Serves one stream, and gives its Goodbye, or nil if the stream broke.
def serve(hello, objective)
  options = { 'grpc.enable_http_proxy' => 0, 'grpc.max_receive_message_length' => 80 << 20 }
  stub = V1::Coordinator::Stub.new(ENV.fetch('FLEXALADIN_SERVER'), :this_channel_is_insecure, channel_args: options)
  outgoing = Queue.new << { hello: hello }
  messages = Enumerator.new { |out| while (fields = outgoing.pop) do out << V1::AgentMessage.new(fields) end }
  goodbye = plan = nil
  stub.join(messages).each do |message|
    plan = message.setup.plan if message.setup
    if (goodbye = message.goodbye)
      outgoing.close
    elsif (reply = reply_to(message, objective, plan))
      outgoing << reply
    end
  end
  goodbye
rescue GRPC::BadStatus
  goodbye
ensure
  outgoing&.close
end

objective = Ridge.new(ARGV.fetch(0), JSON.parse(ENV.fetch('FLEXALADIN_PARAMS')))
hello = { protocol_version: 1, name: ENV.fetch('FLEXALADIN_NAME'), instance: rand(1...2**64) }
goodbye = nil
sleep 0.2 while (goodbye = serve(hello, objective)).nil? || goodbye.reason == :REASON_TRY_AGAIN
abort goodbye.message unless goodbye.result
puts "#{goodbye.result.status}: #{goodbye.result.solution.to_a.join(' ')}"
